/* Settings under /proc/sys/net, which always shows the reader's own network namespace. */
#pragma once

/* The value of e.g. "ipv4/ip_forward", or `otherwise` if there is no such setting. */
long sysctl_read(const char *path, long otherwise);

/* The same for `protocol`/conf/`iface`/`name`. */
long sysctl_read_conf(const char *protocol, const char *iface, const char *name, long otherwise);

/* A counter of /proc/net/snmp, such as "Icmp:" and "InRedirects"; 0 if there is none. */
unsigned long snmp_read(const char *group, const char *name);
