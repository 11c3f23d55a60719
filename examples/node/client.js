// Reports a tank's level, then prints setpoints as they change.
//
//   node client.js TANK LEVEL_M [URL]
//
// A token comes from PUMPWARD_TOKEN. For an https URL, NODE_EXTRA_CA_CERTS names the authority.
import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";

import { timestampMs } from "@bufbuild/protobuf/wkt";
import { Code, ConnectError, createClient } from "@connectrpc/connect";
import { createGrpcTransport } from "@connectrpc/connect-node";

import { PumpwardService, SetpointStatus } from "./generated/pumpward/v1/pumpward_pb.js";

const [tank, level, baseUrl = "http://127.0.0.1:50051"] = process.argv.slice(2);
const token = process.env.PUMPWARD_TOKEN?.trim();
const headers = token ? { authorization: `Bearer ${token}` } : {};
// Pings notice a connection that has died without closing.
const transport = createGrpcTransport({ baseUrl, pingIntervalMs: 20_000 });
const service = createClient(PumpwardService, transport);

async function report() {
  const options = { headers, timeoutMs: 30_000 };
  // A real gateway sends the sensor's own time. The service's works with the demo's clock too.
  const time = (await service.getStatus({}, options)).setpoints.createTime;
  const readings = [{ time, element: tank, value: { case: "levelM", value: Number(level) } }];
  const { results } = await service.reportReadings({ requestId: randomUUID(), readings }, options);
  console.log(results[0].accepted ? "Accepted." : `Rejected: ${results[0].message}`);
}

async function follow() {
  let expiry;
  for (;;) {
    try {
      for await (const { setpoints, heartbeat } of service.watchSetpoints({}, { headers })) {
        const { revision, status, pumps, createTime, expireTime } = setpoints;
        clearTimeout(expiry);
        if (pumps.length > 0) {
          const lifeMs = timestampMs(expireTime) - timestampMs(createTime);
          expiry = setTimeout(console.log, lifeMs, "Expired: the plant's own controls decide.");
        }
        if (!heartbeat) {
          const speeds = JSON.stringify(Object.fromEntries(pumps.map((p) => [p.pump, p.speed])));
          console.log(`Revision ${revision}, ${SetpointStatus[status]}: ${speeds}`);
        }
      }
    } catch (error) {
      const { code, message } = ConnectError.from(error);
      if (code === Code.Unauthenticated || code === Code.PermissionDenied) throw error;
      console.error(`${message} Trying again.`);
    }
    await sleep(2000);
  }
}

try {
  if (level === undefined) throw new Error("Usage: node client.js TANK LEVEL_M [URL]");
  await report();
  await follow();
} catch (error) {
  console.error(error.message);
  process.exit(2);
}
