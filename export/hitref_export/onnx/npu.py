from hitref_export.npu import check as check
from hitref_export.npu import export as export
