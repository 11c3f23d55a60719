"""Reports a tank's level, then prints setpoints as they change. It needs only the API's stubs.

python examples/client.py TANK LEVEL_M [ADDRESS]
"""

import sys

import grpc

from pumpward.v1 import pumpward_pb2 as pb
from pumpward.v1 import pumpward_pb2_grpc

tank, level_m, address = [*sys.argv[1:], "127.0.0.1:50051"][:3]
with grpc.insecure_channel(address) as channel:
    service = pumpward_pb2_grpc.PumpwardServiceStub(channel)
    # A real gateway sends the sensor's own time. The service's works with the demo's clock too.
    now = service.GetStatus(pb.GetStatusRequest(), timeout=10).setpoints.create_time
    reading = pb.Reading(time=now, element=tank, level_m=float(level_m))
    (result,) = service.ReportReadings(pb.ReportReadingsRequest(readings=[reading])).results
    print("Accepted." if result.accepted else f"Rejected: {result.message}")
    for update in service.WatchSetpoints(pb.WatchSetpointsRequest()):
        if not update.heartbeat:
            setpoints = update.setpoints
            speeds = {setpoint.pump: setpoint.speed for setpoint in setpoints.pumps}
            status = pb.SetpointStatus.Name(setpoints.status)
            until = setpoints.expire_time.ToJsonString()
            print(f"Revision {setpoints.revision}, {status}: {speeds} until {until}", flush=True)
