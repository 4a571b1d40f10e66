"""Fail if tests were skipped for want of something that this machine has.

usage: check_skips.py JUNIT_XML [nodes] [nodes/radio] [recordings]
"""

import sys
from xml.etree import ElementTree

# For each folder of tests, the words of a skip that says its prerequisite is absent.
_ABSENT = {
    "nodes": ("rclpy", "relnav_msgs"),
    "nodes/radio": ("network namespaces",),
    "recordings": ("no recordings",),
}


def complaints(report: str, folders: list[str]) -> list[str]:
    ran, skipped = set(), {}
    for case in ElementTree.parse(report).iter("testcase"):
        name = f"{case.get('classname')}.{case.get('name')}"
        if (skip := case.find("skipped")) is None:
            ran.add(name)
        else:
            skipped[name] = f"{skip.get('message')} {skip.text}"
    found = []
    for folder in folders:
        if not any(name.startswith(f"test.{folder.replace('/', '.')}.") for name in ran):
            found.append(f"no test in test/{folder} ran, though they can run here")
        found += [
            f"{name} was skipped, though it can run here: {reason}"
            for name, reason in skipped.items()
            if any(words in reason for words in _ABSENT[folder])
        ]
    return found


if __name__ == "__main__":
    sys.exit("\n".join(complaints(sys.argv[1], sys.argv[2:])) or None)
