"""The sensors' drivers. `devices.py` lists them, and `driver_node.py` runs any one."""
