# Opens the garage when the tag named "Bicycle" arrives at the reader "door" of the gateway "dock".
# In Home Assistant, create an automation, choose "Edit in YAML", and paste this.
alias: Open the garage for the bicycle
mode: queued
triggers:
  - trigger: state
    entity_id: event.dock_door_tag
conditions:
  # After an outage or a restart, the entity shows its last event again. That is no arrival.
  - alias: The event is new
    condition: template
    value_template: >-
      {{ trigger.from_state is not none
         and trigger.to_state is not none
         and trigger.from_state.state != 'unavailable'
         and trigger.from_state.attributes.get('id') != trigger.to_state.attributes.get('id') }}
  - alias: The bicycle has arrived
    condition: template
    value_template: >-
      {{ trigger.to_state.attributes.get('event_type') == 'arrived'
         and trigger.to_state.attributes.get('name') == 'Bicycle' }}
actions:
  - action: cover.open_cover
    target:
      entity_id: cover.garage_door
