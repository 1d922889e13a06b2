configuration:
  port:
    name: Serial port
    description: Where the reader is plugged in. A name with "by-id" in it survives replugging.
  region:
    name: Region
    description: >-
      The radio band that is allowed where you are: eu (Europe), us (North America), cn or cn800
      (China), kr (Korea). With "unchanged" the reader stays on the band that it is on.
  gateway:
    name: Gateway name
    description: >-
      In topics and in the names of devices; "rfid" if left out. Set it only if another gateway on
      your broker has that name, as a new name makes new devices.
