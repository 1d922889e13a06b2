"""The command table. Many codes are a ucm60x's too, some with another meaning.

Not used: the reader's buffer, its inventory filter, block write and dense-reader mode.
"""

from agent.protocols.command import Command, by_code
from agent.protocols.r2000 import replies
from agent.protocols.r2000.replies import success

SLOW_S = 1.0

GET_INPUTS = Command(0x60, replies.inputs)
SET_OUTPUT = Command(0x61, success)
SET_ANTENNA_CHECK = Command(0x62, success, SLOW_S)  # Taken to write flash.
GET_ANTENNA_CHECK = Command(0x63, replies.antenna_check)
SET_TEMPORARY_POWER = Command(0x66, success)
GET_IDENTIFIER = Command(0x68, replies.identifier)
SET_LINK_PROFILE = Command(0x69, success, SLOW_S)  # Writes flash, and restarts.
GET_LINK_PROFILE = Command(0x6A, replies.link_profile)
REBOOT = Command(0x70, success)  # Answered only if it fails.
SET_BAUD = Command(0x71, success, SLOW_S)  # Writes flash, answers at the old rate, and restarts.
GET_VERSION = Command(0x72, replies.version)
SET_ADDRESS = Command(0x73, success, SLOW_S)  # Writes flash, and acts at once.
SET_ANTENNA = Command(0x74, success)
GET_ANTENNA = Command(0x75, replies.antenna)
SET_POWER = Command(0x76, success, SLOW_S)  # Writes flash.
GET_POWER = Command(0x77, replies.power)  # Shows a temporary power too.
SET_REGION = Command(0x78, success, SLOW_S)  # Taken to write flash.
GET_REGION = Command(0x79, replies.region)
SET_BUZZER = Command(0x7A, success, SLOW_S)  # Writes flash, and has no getter.
GET_TEMPERATURE = Command(0x7B, replies.temperature)
GET_RETURN_LOSS = Command(0x7E, replies.return_loss, SLOW_S)
READ = Command(0x81, replies.tag_read, SLOW_S)
WRITE = Command(0x82, replies.tag_changed, 2 * SLOW_S)  # Answers with the old EPC.
LOCK = Command(0x83, replies.tag_changed, SLOW_S)
KILL = Command(0x84, replies.tag_changed, SLOW_S)
SET_MATCH = Command(0x85, success)  # Without a match, tag access hits every tag in the field.
GET_MATCH = Command(0x86, replies.match)
INVENTORY = Command(0x89, replies.round_end)
SWITCH_INVENTORY = Command(0x8A, replies.switching_end)
SESSION_INVENTORY = Command(0x8B, replies.round_end)
SET_FAST_TID = Command(0x8C, success)  # Until the next restart.
GET_FAST_TID = Command(0x8E, replies.fast_tid)
BLOCK_WRITE = Command(0x94, replies.tag_changed)  # Only decoded: in manual V2.2 it is a setting.
GET_POWER_8 = Command(0x97, replies.power)

BY_CODE = by_code(globals())
