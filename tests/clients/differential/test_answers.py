"""DuckDB confirms the answers in the engine's scripts, and every target gives them."""

import duckdb
from engines import DuckDB, RefusedError
from scripts import as_answer, steps


def assert_answers(engine, chosen):
    wrong = []
    for step in chosen:
        try:
            found = as_answer(engine.rows(step.sql, step.zone))
        except (duckdb.Error, RefusedError) as error:
            found = f"error: {error}"
        is_right = (
            found.startswith("error") if step.answer.startswith("error") else found == step.answer
        )
        wrong += [] if is_right else [f"{step.sql}\n  {found}, not {step.answer}"]
    assert chosen
    assert not wrong, "\n".join(wrong)


def test_duckdb_confirms_the_answers():
    assert_answers(DuckDB(), [s for s in steps() if s.answer and s.is_like_duckdb])


def test_the_target_gives_the_answers(mortise):
    assert_answers(mortise, [step for step in steps() if step.answer])
