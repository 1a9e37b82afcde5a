from hitref_export.npu.rv1103 import check as check
from hitref_export.npu.rv1103 import export as export
