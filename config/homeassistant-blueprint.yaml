# Copy this file into Home Assistant's blueprints/automation/uhf2mqtt/ folder.
blueprint:
  name: Act once when a tag arrives
  description: >-
    Opens a gate, or does anything else, when one of your tags reaches a uhf2mqtt reader after it
    has been away. An EPC is easily copied, so do not guard anything valuable with it.
  domain: automation
  homeassistant:
    min_version: 2024.11.0
  input:
    reader:
      name: Reader
      selector:
        device:
          filter:
            - integration: mqtt
          entity:
            - domain: sensor
              integration: mqtt
    tags:
      name: Tags
      description: Each named tag has a presence sensor on its gateway's device.
      selector:
        entity:
          multiple: true
          filter:
            - integration: mqtt
              domain: binary_sensor
              device_class: presence
    min_away_s:
      name: Time away
      description: >-
        A parked car is not read all the time, and arrives again after each gap. Choose more than
        the longest gap. Time in which the reader was not reading does not count.
      default: 120
      selector:
        number:
          min: 0
          max: 86400
          unit_of_measurement: s
          mode: box
    actions:
      name: Actions
      description: "`trigger.payload_json` has the tag's `epc` and `name`."
      selector:
        action:

mode: queued
variables:
  tags: !input tags
  min_away_s: !input min_away_s
triggers:
  # Unlike the event entity, this does not show its last event again after an outage.
  - trigger: device
    domain: mqtt
    device_id: !input reader
    type: arrived
    subtype: tag
conditions:
  - alias: It is one of the tags
    condition: template
    value_template: >-
      {{ trigger.payload_json.epc in expand(tags) | map(attribute='attributes.epc', default='') | list }}
  - alias: It has been away, or is new
    condition: template
    value_template: >-
      {% set arrival = trigger.payload_json %}
      {{ 'away_s' not in arrival or arrival.away_s - arrival.get('unwatched_s', 0) >= min_away_s }}
actions: !input actions
