#!/usr/bin/env bash
# Write the versions installed in .venv to the lock file.
set -euo pipefail
cd "$(dirname "$0")/.."
{
    echo "# Constraints for make setup, written by make lock."
    .venv/bin/python -m pip freeze --all --exclude-editable --exclude pip | sed 's/+cpu$//' |
        # The ROS wheels and our messages also register under their ROS names, which no index has.
        grep -Ev '^([a-z]+(_[a-z]+)*_(msgs|srvs|interfaces)|rclpy|rcutils|rmw_.*|rosidl_.*|ament_.*)=='
} >requirements/lock.txt
