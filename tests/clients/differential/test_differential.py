"""Generated statements give DuckDB's rows or an error, and seldom an error."""

import os
import re

from engines import compare

FIRST = int(os.environ.get("DIFFERENTIAL_FIRST", "0"))
COUNT = int(os.environ.get("DIFFERENTIAL_STATEMENTS", "300"))
NOT_FOR_USERS = re.compile(r"bug in DataFusion|\w \{ \w+: |panicked")


def test_no_statement_is_wrong_and_few_are_refused(mortise):
    outcome = compare(mortise, range(FIRST, FIRST + COUNT))
    print(outcome, *outcome.refused, sep="\n")

    assert not outcome.wrong, "\n".join(outcome.wrong)
    assert outcome.valid > 0.8 * COUNT
    assert len(outcome.refused) < 0.05 * outcome.valid
    assert not list(filter(NOT_FOR_USERS.search, outcome.refused))
