# The gateway as a container. deploy/compose/ runs it beside a broker; see docs/install/container.md.
# BASE is any Debian from version 12, on x86-64, aarch64 or armv7.
ARG BASE=debian:bookworm-slim

FROM $BASE AS python
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends \
        python3 ca-certificates \
    && rm -rf /var/lib/apt/lists/*

FROM python AS build
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends python3-venv
COPY pyproject.toml constraints.txt README.md /source/
COPY agent /source/agent
RUN python3 -m venv /opt/uhf2mqtt \
    && PIP_CONSTRAINT=/source/constraints.txt \
        /opt/uhf2mqtt/bin/pip install --no-cache-dir --only-binary=:all: /source \
    && /opt/uhf2mqtt/bin/pip uninstall --yes pip setuptools

FROM python
COPY --from=build /opt/uhf2mqtt /opt/uhf2mqtt
# A new volume takes its owner from this folder.
RUN groupadd --gid 10001 uhf2mqtt \
    && useradd --uid 10001 --gid 10001 --groups dialout --no-log-init \
        --home-dir /var/lib/uhf2mqtt --shell /usr/sbin/nologin uhf2mqtt \
    && install -d -m 700 -o uhf2mqtt -g uhf2mqtt /var/lib/uhf2mqtt
# /dev/shm is in memory, so the health file costs an SD card nothing.
ENV PATH=/opt/uhf2mqtt/bin:/usr/local/bin:/usr/bin:/bin \
    STATE_DIRECTORY=/var/lib/uhf2mqtt \
    HEALTH_FILE=/dev/shm/uhf2mqtt-progress
USER 10001
VOLUME /var/lib/uhf2mqtt
# The daemon makes the file anew for as long as no thread is stuck.
HEALTHCHECK --interval=30s --timeout=10s --start-period=60s --retries=2 CMD rm "$HEALTH_FILE"
ENTRYPOINT ["uhf2mqtt"]
CMD ["run"]
