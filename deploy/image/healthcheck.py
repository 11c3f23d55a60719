"""Exits with 0 if the service on this machine's given HTTP port is alive, with or without TLS."""

import ssl
import sys
from http.client import HTTPConnection, HTTPException, HTTPSConnection

# The certificate names the service as others see it, and nothing secret is sent.
unverified = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
unverified.check_hostname, unverified.verify_mode = False, ssl.CERT_NONE

address, problems = f"127.0.0.1:{sys.argv[1]}", []
for connection in (
    HTTPSConnection(address, timeout=4, context=unverified),
    HTTPConnection(address, timeout=4),
):
    try:
        connection.request("GET", "/healthz")
        status = connection.getresponse().status
    except (OSError, HTTPException) as error:
        problems.append(str(error))
    else:
        sys.exit(None if status == 200 else f"/healthz answers {status}")
sys.exit("; ".join(problems))
