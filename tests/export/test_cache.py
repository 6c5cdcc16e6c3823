from pathlib import Path

import tlcemu.chips
import tlcemu.parts
from tlcemu.export.cores import CORE_SOURCES


def test_a_cached_core_depends_on_every_file_of_facts():
    files = list(Path(tlcemu.chips.__file__).parent.glob("*/facts*.py"))
    assert len(files) >= 4
    files.append(Path(tlcemu.parts.__file__))
    assert [path for path in files if path.read_bytes() not in CORE_SOURCES] == []
