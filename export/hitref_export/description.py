"""Moved to `metadata`."""

from hitref_export.metadata import KEY as KEY
from hitref_export.metadata import UNSEALED as UNSEALED
from hitref_export.metadata import Metadata as Metadata
from hitref_export.metadata import checksum_entry as checksum_entry
from hitref_export.metadata import describe as describe
from hitref_export.metadata import seal as seal
