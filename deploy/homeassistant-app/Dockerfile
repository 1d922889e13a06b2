# The Supervisor builds this in the folder that `make homeassistant-app` assembles.
# BASE is any Debian from version 12. Supervisors before 2026.04 would set BUILD_FROM to Alpine.
ARG BASE=debian:bookworm-slim
FROM $BASE

RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends \
        python3-venv ca-certificates tzdata \
    && rm -rf /var/lib/apt/lists/*
COPY source /source
RUN python3 -m venv /opt/uhf2mqtt \
    && PIP_CONSTRAINT=/source/constraints.txt \
        /opt/uhf2mqtt/bin/pip install --no-cache-dir --only-binary=:all: /source

# As root, because the Supervisor gives /data and the serial ports to root.
CMD ["/opt/uhf2mqtt/bin/python", "-m", "agent.homeassistant_app", \
     "--supervisor=http://supervisor", "--ingress-from=172.30.32.2", \
     "--host=0.0.0.0", "--port=8099", "--data=/data", "--config=/config"]
