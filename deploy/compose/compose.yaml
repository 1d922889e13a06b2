# A gateway and its broker. Put config.toml and .env beside this file; see docs/install/container.md.

x-service: &service
  restart: unless-stopped
  read_only: true
  security_opt: ["no-new-privileges:true"]
  cap_drop: [ALL]
  logging:
    driver: json-file
    options: {max-size: 5m, max-file: "2"}

services:
  gateway:
    <<: *service
    build: ../..
    # The gateway's name, unless config.toml has one. Docker would make up a new one each time.
    hostname: gateway
    environment:
      UHF2MQTT_MQTT__URL: ${MQTT_URL:-mqtt://broker}
      UHF2MQTT_MQTT__USERNAME: ${MQTT_USERNAME:-uhf2mqtt}
      UHF2MQTT_MQTT__PASSWORD: ${MQTT_PASSWORD:?put it in the file .env}
    volumes:
      - state:/var/lib/uhf2mqtt
      - .:/etc/uhf2mqtt:ro
      # `devices:` would need the reader at the start, and lose it when it is replugged.
      - /dev:/host/dev:ro
    # Of the host's devices, these may be opened: ttyUSB*, ttyACM*, ttyAMA* and ttyS0.
    device_cgroup_rules: ["c 188:* rw", "c 166:* rw", "c 204:* rw", "c 4:64 rw"]
    group_add: ["${SERIAL_GID:-20}"]
    # The web page, once config.toml switches it on.
    ports: ["8099:8099"]
    # Without it, a stop in the first second would be ignored. The daemon needs 5 s at most.
    init: true
    stop_grace_period: 15s
    # So that the gateway stops first, and can still say "offline".
    depends_on: [broker]

  broker:
    <<: *service
    image: eclipse-mosquitto:2
    user: "1883:1883"
    environment:
      USERNAME: ${MQTT_USERNAME:-uhf2mqtt}
      PASSWORD: ${MQTT_PASSWORD:?put it in the file .env}
    entrypoint:
      - sh
      - -ec
      - |
        umask 077
        mosquitto_passwd -b -c /tmp/passwords "$$USERNAME" "$$PASSWORD"
        exec mosquitto -c /mosquitto/config/mosquitto.conf
    tmpfs: ["/tmp:mode=1777"]
    volumes:
      - broker:/mosquitto/data
      - ./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
    ports: ["1883:1883"]

volumes:
  state:
  broker:
