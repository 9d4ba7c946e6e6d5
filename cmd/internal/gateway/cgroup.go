package gateway

import (
	"io/fs"
	"path"
	"slices"
	"strconv"
	"strings"
)

// noLimit is below the huge number with which cgroup v1 says that there is no limit.
const noLimit = 1 << 60

// cgroupLimit returns the lowest memory limit of the process's cgroup and its
// ancestors, in version 1 or 2. It returns zero if it can read none.
func cgroupLimit(root fs.FS) int64 {
	groups, err := fs.ReadFile(root, "proc/self/cgroup")
	if err != nil {
		return 0
	}
	var limits []int64
	for line := range strings.Lines(string(groups)) {
		_, rest, _ := strings.Cut(strings.TrimSpace(line), ":")
		controllers, group, found := strings.Cut(rest, ":")
		switch {
		case !found:
		case controllers == "":
			limits = append(limits, limitsAbove(root, "sys/fs/cgroup", group, "memory.max")...)
		case slices.Contains(strings.Split(controllers, ","), "memory"):
			limits = append(limits, limitsAbove(root, "sys/fs/cgroup/memory", group, "memory.limit_in_bytes")...)
		}
	}
	if len(limits) == 0 {
		return 0
	}
	return slices.Min(limits)
}

// limitsAbove reads file in group and in each ancestor. It passes over those
// that are missing, since a container may have its own group at the mount.
func limitsAbove(root fs.FS, mount, group, file string) (limits []int64) {
	for group = path.Clean("/" + group); ; group = path.Dir(group) {
		if text, err := fs.ReadFile(root, path.Join(mount, group, file)); err == nil {
			limit, err := strconv.ParseInt(strings.TrimSpace(string(text)), 10, 64) // Version 2 may say "max".
			if err == nil && limit > 0 && limit < noLimit {
				limits = append(limits, limit)
			}
		}
		if group == "/" {
			return limits
		}
	}
}
