/* Tells the operator what became of each rule. */
#pragma once

#include "steering/filter_plan.h"

#define REASON_SIZE 1024

struct json_object;

/* What the NIC leaves out of this rule or adds to it; empty if nothing. Returns `reason`. */
const char *plan_reason(const struct filter_plan *plan, unsigned rule, char reason[REASON_SIZE]);

/* As steering_report(). */
struct json_object *plan_report(const struct filter_plan *plan);

/* Says why a plan puts no filter in the NIC, and returns -EOPNOTSUPP. */
int plan_refuse(const struct filter_plan *plan, const struct nic *nic, struct error *error);

/* Logs the reserved queues, and each rule that has a reason. */
void plan_log(const struct filter_plan *plan, const struct nic *nic);
