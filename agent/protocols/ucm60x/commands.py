"""The command table: every code in use, with its quirk beside it.

50, 51 and 7A are in no manual. They come from the vendor's SDK and public drivers.
"""

from agent.protocols.command import Command, by_code
from agent.protocols.ucm60x import replies
from agent.protocols.ucm60x.replies import success

TAG_S = 1.0
FLASH_S = 2.0


SET_CARRIER = Command(0x3E, success)
GET_CARRIER = Command(0x3F, replies.switch)
GB_SECURE_WRITE = Command(0x42, replies.gb_changed, TAG_S)
GB_SECURE_READ = Command(0x43, replies.gb_read, TAG_S)
GB_READ = Command(0x45, replies.gb_read, TAG_S, also_under=0x81)
GB_WRITE = Command(0x46, replies.gb_changed, TAG_S)
GB_LOCK = Command(0x47, replies.gb_changed, TAG_S)
GB_KILL = Command(0x49, replies.gb_changed, TAG_S)
SAVE = Command(0x4A, success, FLASH_S)  # Writes all of RAM to flash.
FACTORY_RESET = Command(0x4B, success, FLASH_S)
UPGRADE_APPLICATION = Command(0x4C, replies.packet_status, 5.0)
UPGRADE_BASEBAND = Command(0x4D, replies.packet_status, 5.0)
SET_KEEPALIVE = Command(0x4E, success)  # In ms as the example has it; the table implies 10 ms.
GET_KEEPALIVE = Command(0x4F, replies.keepalive)  # The frames' shape is unknown; none is relied on.
GET_TAG_MODE = Command(0x50, replies.switch)  # 1 is multi-tag mode.
SET_TAG_MODE = Command(0x51, success)
GET_SESSION = Command(0x5A, replies.session)
SET_SESSION = Command(0x5B, success)
GET_DUTY_CYCLE = Command(0x5C, replies.duty_cycle)
SET_DUTY_CYCLE = Command(0x5D, success)
SET_POWER_8 = Command(0x5E, success)
SET_POWER_4 = Command(0x5F, success)
GET_GPIO = Command(0x60, replies.gpio)
SET_GPIO = Command(0x61, success)
SET_TEMPORARY_POWER = Command(0x66, success)
SET_LINK_PROFILE = Command(0x69, success, FLASH_S)  # Also saves every other setting, and reboots.
GET_LINK_PROFILE = Command(0x6A, replies.link_profile)
REBOOT = Command(0x70, success)  # May go unacknowledged; deaf for up to 600 ms.
SET_BAUD = Command(0x71, success)  # Acts at once, and may answer at either rate.
GET_VERSION = Command(0x72, replies.version)
SET_ADDRESS = Command(0x73, success)  # Acts at once.
SET_ANTENNAS = Command(0x74, success)  # One number; later firmware also takes 00 and eight flags.
GET_ANTENNA = Command(0x75, replies.antenna)
SET_POWER = Command(0x76, success)
GET_POWER = Command(0x77, replies.power)
SET_REGION = Command(0x78, success)
GET_REGION = Command(0x79, replies.region)
SET_BUZZER = Command(0x7A, success)  # Has no getter.
GET_TEMPERATURE = Command(0x7B, replies.temperature)  # Sometimes unanswered during inventory.
BUFFER_INVENTORY = Command(0x80, replies.count)  # Repeats its count until stopped.
READ = Command(0x81, replies.tag_read, TAG_S)
WRITE = Command(0x82, replies.tag_changed, TAG_S, also_under=0x81)  # Answers with the old EPC.
LOCK = Command(0x83, replies.tag_changed, TAG_S)
KILL = Command(0x84, replies.tag_changed, TAG_S)
SET_MATCH = Command(0x85, success)  # Without a match, tag access hits every tag in the field.
GET_MATCH = Command(0x86, replies.match)
SWITCH_INVENTORY = Command(0x87, success)
STREAM_INVENTORY = Command(0x89, success)  # Antenna 0 fails on a single-antenna module.
CUSTOM_INVENTORY = Command(0x8A, success)  # With extra data, reports come under 52 to 55.
SESSION_INVENTORY = Command(0x8B, success)  # Later firmware reports under 89.
STOP_INVENTORY = Command(0x8C, success)  # One is not always enough.
SET_SELECT = Command(0x8D, success)
GET_SELECT = Command(0x8E, replies.select)
GET_BUFFER = Command(0x90, replies.buffered, also_under=0x8C)  # Unanswered during inventory.
TAKE_BUFFER = Command(0x91, replies.buffered, also_under=0x8C)
COUNT_BUFFER = Command(0x92, replies.count)
CLEAR_BUFFER = Command(0x93, success)
SM7_WRITE = Command(0x95, replies.tag_changed, TAG_S)
SM7_READ = Command(0x96, replies.tag_read, TAG_S)
SM7_UPDATE_KEY = Command(0x97, success, FLASH_S)
GB_AUTHENTICATE = Command(0x98, replies.authenticated, TAG_S, also_under=0x49)
CHECK_ANTENNA = Command(0xE0, replies.antenna_connected)  # Dropped in v1.1.4.
OVER_TEMPERATURE = Command(0xE1, bytes)  # Only ever sent by the reader.
GET_UUID = Command(0xF3, replies.uuid)

BY_CODE = by_code(globals())
