import pandas as pd

from closurecast.data.faults.findings import Cause
from closurecast.data.faults.wording import fault_notes


def test_many_faults_are_counted_in_words_rather_than_codes():
    causes = [cause.name.lower() for cause in Cause] + ["revised_down"] * 2
    (note,) = fault_notes(pd.DataFrame({"region": "A", "cause": causes}))
    assert note.startswith("Reporting faults in 1 region: totals revised down (3), ")
    assert note.count("(") == len(Cause)
    assert "_" not in note
