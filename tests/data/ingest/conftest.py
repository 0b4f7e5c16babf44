import pytest

from closurecast.data.ingest.files import read_files

KINDS = ("cases", "policy", "regions")


@pytest.fixture
def read(tmp_path):
    """Read tables given as text, with | between rows. A list is several files."""

    def save(kind, tables):
        tables = [tables] if isinstance(tables, str) else tables
        paths = [tmp_path / f"{kind}{number or ''}.csv" for number in range(len(tables))]
        for path, table in zip(paths, tables, strict=True):
            path.write_text(table.replace("|", "\n"), encoding="utf-8")
        return paths

    return lambda *tables, **options: read_files(*map(save, KINDS, tables), **options)
