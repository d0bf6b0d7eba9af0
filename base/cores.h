/* How many cores the process can keep busy. In a container, that is often fewer than the machine has. */
#ifndef BASE_CORES_H
#define BASE_CORES_H

/* Returns the number of cores in the calling thread's affinity mask, capped by the CPU quota of the process's
 * cgroup. The result is at least 1. Each call reads several files, so callers keep the result. */
unsigned usable_cores(void);

/* Returns the smallest CPU quota of a process's cgroup and its ancestors, under cgroup v1 or v2. The quota is
 * rounded down to whole cores, but is at least 1. It is UINT_MAX if no quota is set or none can be read.
 * The two paths name files in the formats of /proc/self/cgroup and /proc/self/mountinfo. */
unsigned cgroup_quota_cores(const char *cgroups_path, const char *mountinfo_path);

#endif
