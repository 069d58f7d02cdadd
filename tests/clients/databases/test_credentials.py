"""Users log in to PostgreSQL as themselves."""

import pytest
from client import ISOLATED, serve
from mortise_cluster import has_cluster
from postgres_server import USER

TAKES_LOGINS = {"credential.user": "db_user", "credential.password": "db_password"}
OWN_PASSWORD = "ann's own&pass"
WHO = "SELECT name FROM me"


@pytest.fixture(scope="module")
def _ann(postgres):
    with postgres.connect("postgres", "admin") as admin:
        admin.execute(f"CREATE ROLE ann LOGIN PASSWORD $${OWN_PASSWORD}$$")


@pytest.mark.usefixtures("_ann")
@pytest.mark.parametrize("where", ["loaded", "isolated", "cluster"])
def test_each_query_has_the_rights_of_its_own_login(pg, where, monkeypatch):
    if where == "cluster" and not has_cluster():
        pytest.skip("this build has no cluster feature")
    monkeypatch.setenv("MORTISE_LOG", "debug")
    pg.run(
        "CREATE VIEW me AS SELECT current_user::text AS name",
        "GRANT SELECT ON me TO ann",
        "CREATE TABLE private AS SELECT 1 AS n",
    )
    config, properties = ISOLATED if where == "isolated" else None, {"adbc.max-connections": 2}
    others = {"other": pg.catalog}
    with serve(
        pg, TAKES_LOGINS | properties, config=config, catalogs=others, on_cluster=where == "cluster"
    ) as mortise:
        ann = mortise.sending(db_user="ann", db_password=OWN_PASSWORD)
        for _ in range(2):
            assert ann.rows(WHO) == [("ann",)]
            assert mortise.rows(WHO) == [(USER,)]
        assert ann.rows("SELECT name FROM other.public.me") == [(USER,)]
        assert "permission denied" in ann.error("SELECT * FROM private")
        assert "authentication failed" in mortise.sending(db_user="ann", db_password="x-y").error(
            WHO
        )
        for half in ({"db_user": "admin"}, {"db_user": "admin", "db_password": ""}):
            assert "both a user and a password" in mortise.sending(**half).error(WHO)
        assert "own&pass" not in mortise.server.log.read_text() + ann.plan(f"VERBOSE {WHO}")


def test_a_file_has_no_logins(duck):
    with serve(duck, TAKES_LOGINS) as mortise:
        ann = mortise.sending(db_user="ann", db_password=OWN_PASSWORD)
        assert "has no logins" in ann.error("SHOW TABLES")
