"""`lossbench doctor --report`: test a device, and write what was found.

Each module lists its `steps`. A step takes the device, and returns what it measured or raises.
"""
