"""`python requests_seen.py ADDRESS N` waits until an autoscaler would see N or more requests, and prints how many."""

import sys
import time

from ray._raylet import GcsClient
from ray.autoscaler.v2.sdk import get_cluster_resource_state

head, count = GcsClient(address=sys.argv[1]), 0
while count < int(sys.argv[2]):
    time.sleep(0.1)
    state = get_cluster_resource_state(head)
    reserved = [request for one in state.cluster_resource_constraints for request in one.resource_requests]
    count = sum(request.count for request in (*state.pending_resource_requests, *reserved))
print(count)
