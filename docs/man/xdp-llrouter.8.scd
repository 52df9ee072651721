xdp-llrouter(8) "xdp-llrouter" "System Manager's Manual"

# NAME

xdp-llrouter - software router that keeps real-time packets fast under a flood

# SYNOPSIS

*xdp-llrouter* *--iface* _IF_ [_OPTION_]...

*xdp-llrouter* _COMMAND_ [_OPTION_]...

# DESCRIPTION

An XDP program sorts the packets that arrive on each _IF_ into classes, with one
AF_XDP socket for each class. Worker threads serve the sockets' rings with
weighted budgets, look up the route, and send through AF_XDP. A best-effort
flood fills only its own ring, and its budget bounds how long real-time packets
wait behind it.

Linux remains the control plane and the slow path. Routes, neighbours, addresses
and MTUs are mirrored from the kernel, so *ip*(8) and routing daemons work as
before. If the router stops or is killed, the kernel forwards.

Whatever Linux has to see takes the kernel path: behind a firewall, NAT, IPsec
or a shaper, on a bridge, and traffic for the host. Its own stack then handles
the packets. When a receiving CPU falls behind, the lower classes wait for an
idle CPU, or are shed.

One router runs in each network namespace. Commands that ask the running router
find the one in their own namespace, and exit with status 1 if there is none.

# COMMANDS

Each command takes *--help* and *--version*.

*run* *--iface* _IF_ [_OPTION_]...
	Route, in the foreground, and log to standard error. This is what runs when
	no command is named. It takes all the options under ROUTER OPTIONS.

*status* [*--json*]
	Show the modes in effect, and the counters since the router started.

*top*
	Watch each class's rate, drops, ring fill and waiting time, and each worker's
	load. The arrow and page keys scroll, and *q* quits. Without a terminal, it
	prints one interval.

*reload*
	Make the router read its rules file again. Rules change atomically. A bad
	file, or one with another number of classes, gives status 2 and changes
	nothing. Only root and the router's own user may reload.

*route get* _ADDR_...
	Print the router's own route for each address: _ADDR_ *via* _GW_ *dev* _IF_
	(for ECMP, each pair that Linux picks among), _ADDR_ *dev* _IF_, or _ADDR_ *kernel* for what it
	does not forward itself. With *-*, read one address a line from standard
	input.

*check* [*--rules* _FILE_] [*--prb* _N_,_N_,...]
	Validate a rules file and print it in normal form. Needs no privileges.

*classify* [*--rules* _FILE_] [*--json*] _CAPTURE_
	Run a pcap or pcapng file, plain or gzipped, through the router's BPF
	classifier, and print the packets and bytes of each class and rule. *-* reads
	standard input. Needs root, but attaches and sends nothing.

*plan* *--latency-target* _TIME_ *--rt-load* _SHARE_ [*--service-time* _TIME_] [*--device-budget* _N_] [*--json*]
	Print the budgets that bound a real-time packet's wait in the rings by the
	target. If none can, give the lowest target that can be met and exit with
	status 1.

*check-steering*
	Watch for three seconds on which hardware queues each class arrives, and
	judge each reserved queue. Run it while traffic flows.

*doctor* *--iface* _IF_ [*--rules* _FILE_] [*--json*]
	Say whether this host is ready: driver, XDP mode, zero-copy, ntuple, queues,
	interrupts, offloads, forwarding and firewall. Each problem comes with the
	command that mends it. Changes nothing.

*cleanup*
	Undo the NIC settings that a killed router left. The next start does so too.
	Refuses while a router runs in the namespace.

# ROUTER OPTIONS

A _TIME_ takes *ns*, *us*, *ms* or *s*. A _RATE_ takes *bit*, *kbit*, *mbit* or
*gbit*, in powers of 1000.

*--iface* _IF_
	An ingress interface to classify and schedule. Repeat the option or give a
	comma list. A bridge, bond, VRF, VLAN or macvlan stands for the ports beneath
	it. The egress comes from the routing table and need not be named.

*--rules* _FILE_
	The classes and their rules; see *xdp-llrouter-rules*(5). By default there are
	two: *be*, and *rt* for DSCP EF, VOICE-ADMIT, CS5, CS6 and CS7.

*--prb* _N_,_N_,...
	How many packets a worker takes from each class's ring at one visit, lowest
	priority first. Overrides the file's *budget* keys. With neither, two classes
	get 4,60.

*--policy* ll-wfq|ll-rr|rr|sq
	The scheduling strategy. *ll-wfq* serves each class's ring by its budget.
	*ll-rr* gives every ring the first budget. *rr* gives every ring the device
	budget. *sq* has one ring for all classes. Default: ll-wfq.

*--path* auto|socket|xdp|kernel
	Who forwards the classes that have no *path* key. *auto* is the socket. Where
	only the kernel path is right, it is taken whatever this says. Default: auto.

*--device-budget* _N_
	Packets for each of a worker's turns, after which it returns their frames.
	Default: 64.

*--ring-size* _N_
	Receive ring slots for each class, a power of two. Default: 512.

*--poll* adaptive|busy|irq
	*adaptive* spins under load and sleeps when idle. *busy* never sleeps. *irq*
	sleeps whenever the rings are empty. Default: adaptive.

*--busy-poll-budget* _N_
	Packets for each busy poll of the driver. Giving it turns busy polling on, and
	0 turns it off. Otherwise it is on only under *--poll busy*, and not if the
	NIC's interrupts are known to go to other CPUs. Default: 8.

*--cpus* _LIST_
	Run one worker on each of these CPUs, as in 2,4-7. By default the router
	chooses CPUs away from the NICs' interrupts, and logs them. Given, they are also
	the only CPUs that the kernel path defers to.

*--realtime* _PRIO_
	Run the workers under SCHED_FIFO, at priority 1 to 99.

*--xdp-mode* auto|native|skb
	Run the XDP program in the driver (*native*) or after it (*skb*). Only *auto*
	falls back, and says so. Default: auto.

*--zero-copy* auto|on|off
	Use AF_XDP's zero-copy mode. Only *auto* falls back, and says so.
	Default: auto.

*--steer* auto|ntuple|manual|xdp
	Who separates the classes into hardware queues. *auto* installs ntuple (Flow
	Director) filters where the NIC holds them. *ntuple* fails where it does not.
	*manual* leaves the filters to you. With *xdp* the classes share all queues.
	Default: auto.

*--class-queue* _CLASS_=_QUEUE_
	The hardware queue reserved for a class. May be repeated. By default the
	highest classes get the last queues.

*--latency-target* _TIME_
	Fit the lower classes' budgets to this bound on the highest class's wait, as
	in 20us.

*--egress-rate* _IF_=_RATE_
	Shape an egress and serve its classes by priority, as in eth1=100mbit. May be
	repeated.

*--bypass-firewall*
	Forward round netfilter, in place of the kernel path. Stateful rules and NAT
	then see only parts of flows, and break them.

*--no-sampling*
	Do not measure how long packets wait in the router.

*--metrics* _ADDR_:_PORT_
	Serve Prometheus metrics on this address only, as in 127.0.0.1:9464.

# OTHER OPTIONS

*--rt-load* _SHARE_
	For *plan*: real-time traffic as a share of what the router can forward, as in
	0.3 or 30%.

*--service-time* _TIME_
	For *plan*: the time that one packet takes, as in 900ns. By default, what the
	running router has measured.

*--json*
	Print JSON.

*--help*
	Print the command's options.

*--version*
	Print the version.

# SIGNALS

SIGINT and SIGTERM stop the router, which first puts back the NIC settings that
it changed. SIGHUP does what *reload* does.

# PRIVILEGES

The router needs these capabilities, and need not be root. It gives up any others.

*CAP_NET_ADMIN*
	To attach the XDP program, create the TAP device that hands packets to the
	kernel, change NIC settings, and look for firewalls.

*CAP_NET_RAW*
	To open AF_XDP and packet sockets.

*CAP_BPF*, *CAP_PERFMON*
	To load the XDP program and its maps.

*CAP_IPC_LOCK*
	To lock the packet buffers, unless RLIMIT_MEMLOCK is large enough.

*CAP_SYS_NICE*
	For *--realtime*. With it, a worker that has a CPU to itself also runs at nice -10.

A user other than root also needs access to _/dev/net/tun_ and
_/run/xdp-llrouter_, and the group root to list legacy iptables tables. It cannot
write the two sysfs settings of busy polling. _install.md_ has the details.

# ENVIRONMENT

*NOTIFY_SOCKET*, *WATCHDOG_USEC*, *WATCHDOG_PID*
	Set by systemd. The router reports READY once routes are loaded and packets
	flow, RELOADING, WATCHDOG and STOPPING; see *sd_notify*(3).

# FILES

_@SYSCONFDIR@/default/xdp-llrouter_
	The options of *xdp-llrouter.service*, in *XDP_LLROUTER_OPTIONS*.

_@SYSCONFDIR@/xdp-llrouter/classes.yaml_
	A rules file to start from. It is read only if *--rules* names it.

_/run/xdp-llrouter/_
	The record of changed NIC settings, one file for each network namespace.

_@DOCDIR@/_
	The rest of the manual, such as _install.md_, and example files.

# EXIT STATUS

0 for success, 1 for a failure at run time, 2 for bad usage or a bad file.

# EXAMPLES

Route what arrives on eth0, by the classes of a file:

```
xdp-llrouter --iface eth0 --prb 4,60 --rules classes.yaml
```

Find the budgets for a wait of at most 6 microseconds:

```
xdp-llrouter plan --latency-target 6us --rt-load 30% \\
    --service-time 1us
```

# SEE ALSO

*xdp-llrouter-rules*(5), *ip-route*(8), *ethtool*(8), *bpftool*(8)

Beifuß, Runge, Raumer, Emmerich, Wolfinger and Carle, "Building a Low Latency
Linux Software Router".
