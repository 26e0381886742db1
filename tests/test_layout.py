from collections import Counter
from pathlib import Path

import rbreak_dist


def test_no_folder_holds_more_than_twenty_source_files():
    sizes = Counter(path.parent for path in Path(rbreak_dist.__file__).parent.rglob("*.py"))
    assert {folder.name: size for folder, size in sizes.items() if size > 20} == {}
