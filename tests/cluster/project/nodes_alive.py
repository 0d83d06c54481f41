"""`python nodes_alive.py ADDRESS N` ends when the head counts N living nodes."""

import sys
import time

from ray._raylet import GcsClient

head = GcsClient(address=sys.argv[1])
while sum(node.state == node.ALIVE for node in head.get_all_node_info().values()) != int(sys.argv[2]):
    time.sleep(0.1)
