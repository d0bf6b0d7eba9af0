/* Counting usable cores. The cgroups here are plain files in a temporary directory. */
#include "test.h"

#include "base/cores.h"

#include <ftw.h>
#include <limits.h>
#include <sched.h>
#include <sys/stat.h>
#include <unistd.h>

#define V2_MOUNT "30 20 0:26 / v2 rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
#define V1_MOUNTS                                     \
    "31 20 0:27 / set rw - cgroup cgroup rw,cpuset\n" \
    "32 20 0:28 / v1 rw shared:9 - cgroup cgroup rw,cpu,cpuacct\n"

static char directory[PATH_MAX];

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *position) {
    (void)status, (void)kind, (void)position;
    return remove(path);
}

static int remove_directory(void) {
    return chdir("/") || nftw(directory, remove_entry, 16, FTW_DEPTH | FTW_PHYS);
}

static void enter_new_directory(void) {
    snprintf(directory, sizeof directory, "/tmp/netobj-cores-XXXXXX");
    assert_non_null(mkdtemp(directory));
    after_test(remove_directory);
    assert_int_equal(chdir(directory), 0);
}

/* Writes a file, and makes the directories that lead to it. */
static void put(const char *path, const char *text) {
    for (const char *slash = path; (slash = strchr(slash + 1, '/'));) {
        char parent[PATH_MAX];
        snprintf(parent, sizeof parent, "%.*s", (int)(slash - path), path);
        mkdir(parent, 0700);
    }
    FILE *file = fopen(path, "w");
    assert_non_null(file);
    fputs(text, file);
    assert_int_equal(fclose(file), 0);
}

static unsigned quota_of(const char *cgroups, const char *mountinfo) {
    put("cgroup", cgroups);
    put("mountinfo", mountinfo);
    return cgroup_quota_cores("cgroup", "mountinfo");
}

TEST(a_quota_is_rounded_down_to_whole_cores_but_is_at_least_one) {
    static const struct {
        const char *text;
        unsigned cores;
    } cases[] = {{"400000 100000\n", 4}, {"199999 100000\n", 1}, {"1000 100000\n", 1}, {"30000 10000\n", 3}};
    enter_new_directory();
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        put("v2/cpu.max", cases[i].text);
        assert_int_equal(quota_of("0::/\n", V2_MOUNT), cases[i].cores);
    }
}

TEST(the_smallest_quota_among_the_ancestors_holds) {
    enter_new_directory();
    put("cpu.max", "100000 100000\n"); /* This file is above the mount point. */
    put("v2/a/cpu.max", "300000 100000\n");
    put("v2/a/b/cpu.max", "max 100000\n");
    put("v2/a/b/c/cpu.max", "800000 100000\n");
    put("v2/a/b/d:e/cpu.max", "200000 100000\n");
    assert_int_equal(quota_of("0::/a/b/c\n", V2_MOUNT), 3);
    assert_int_equal(quota_of("0::/a/b/d:e\n", V2_MOUNT), 2);
    assert_int_equal(quota_of("0::/\n", V2_MOUNT), UINT_MAX);
}

TEST(under_v1_only_the_cpu_controller_counts) {
    enter_new_directory();
    put("v1/a/cpu.cfs_quota_us", "250000\n");
    put("v1/a/cpu.cfs_period_us", "50000\n");
    put("v1/a/b/cpu.cfs_quota_us", "-1\n");
    put("v1/a/b/cpu.cfs_period_us", "100000\n");
    put("set/a/cpu.cfs_quota_us", "100000\n");
    put("set/a/cpu.cfs_period_us", "100000\n");
    assert_int_equal(quota_of("3:cpuset:/\n2:cpu,cpuacct:/a/b\n0::/\n", V2_MOUNT V1_MOUNTS), 5);
    assert_int_equal(quota_of("3:cpuset:/a\n2:cpu,cpuacct:/\n0::/a\n", V2_MOUNT V1_MOUNTS), UINT_MAX);
}

TEST(a_container_finds_its_cgroup_below_the_root_of_the_mount) {
    const char *mountinfo = "30 20 0:26 /pods/my\\040pod my\\040mount ro - cgroup2 none rw\n";
    enter_new_directory();
    put("my mount/cpu.max", "600000 100000\n");
    put("my mount/job/cpu.max", "200000 100000\n");
    assert_int_equal(quota_of("0::/pods/my pod\n", mountinfo), 6);
    assert_int_equal(quota_of("0::/pods/my pod/job\n", mountinfo), 2);
}

TEST(a_mount_that_does_not_show_the_cgroup_is_ignored) {
    const char *mountinfo = "30 20 0:26 /pod v2 ro - cgroup2 none rw\n";
    enter_new_directory();
    put("v2/cpu.max", "200000 100000\n");
    assert_int_equal(quota_of("0::/pod2\n", mountinfo), UINT_MAX);
    assert_int_equal(quota_of("0::/\n", mountinfo), UINT_MAX);
    assert_int_equal(quota_of("0::/../other\n", V2_MOUNT), UINT_MAX);
}

TEST(missing_or_malformed_files_mean_no_quota) {
    static const char *const quotas[] = {"", "200000\n", "200000 0\n", "0 0\n", "99999999999999999999 1\n"};
    enter_new_directory();
    assert_int_equal(cgroup_quota_cores("cgroup", "mountinfo"), UINT_MAX);
    put("cgroup", "0::/\n");
    assert_int_equal(cgroup_quota_cores("cgroup", "mountinfo"), UINT_MAX);
    for (size_t i = 0; i < sizeof quotas / sizeof *quotas; i++) {
        put("v2/cpu.max", quotas[i]);
        assert_int_equal(quota_of("0::/\n", V2_MOUNT), UINT_MAX);
    }
    put("v2/cpu.max", "200000 100000\n");
    assert_int_equal(quota_of("\n0\n0:\n", V2_MOUNT), UINT_MAX);
    assert_int_equal(quota_of("0::/\n", "\n - \n1 - cgroup2\n1 2 3 / v2\n1 2 3 / v2 rw - cgroup\n"),
                     UINT_MAX);
}

TEST(the_affinity_mask_bounds_the_usable_cores) {
    cpu_set_t all, one;
    assert_int_equal(sched_getaffinity(0, sizeof all, &all), 0);
    unsigned allowed = CPU_COUNT(&all),
             quota = cgroup_quota_cores("/proc/self/cgroup", "/proc/self/mountinfo");
    assert_int_equal(usable_cores(), allowed < quota ? allowed : quota);
    CPU_ZERO(&one);
    CPU_SET(sched_getcpu(), &one);
    assert_int_equal(sched_setaffinity(0, sizeof one, &one), 0);
    unsigned pinned = usable_cores();
    assert_int_equal(sched_setaffinity(0, sizeof all, &all), 0);
    assert_int_equal(pinned, 1);
}
