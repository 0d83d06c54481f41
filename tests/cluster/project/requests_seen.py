"""`python requests_seen.py ADDRESS N` waits until an autoscaler would see N or more requests, and prints how many."""

import sys
import time

from ray._raylet import GcsClient
from ray.autoscaler.v2.sdk import get_cluster_resource_state

head, count = GcsClient(address=sys.argv[1]), 0
while count < int(sys.argv[2]):
    time.sleep(0.1)
    count = sum(request.count for request in get_cluster_resource_state(head).pending_resource_requests)
print(count)
