"""TLS and the password file, over SASL and over HTTP."""

import hashlib
import shlex
from contextlib import closing

import impala.dbapi
import impala.error
import pytest
from pyhive import hive
from support import HOST, HiveServer, output
from thrift.transport.TTransport import TTransportException

PASSWORD = "open-sesame"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("secure")
    key, certificate = folder / "key.pem", folder / "certificate.pem"
    request = shlex.split("openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost")
    request += ["-addext", f"subjectAltName=IP:{HOST},DNS:localhost"]
    output([*request, "-keyout", key, "-out", certificate])
    (folder / "server.pem").write_text(key.read_text() + certificate.read_text())
    trust = shlex.split("keytool -importcert -noprompt -storetype JKS -storepass public-data")
    output([*trust, "-file", certificate, "-keystore", folder / "trusted.jks"])
    hashed = hashlib.pbkdf2_hmac("sha256", PASSWORD.encode(), b"salt", 1000)
    (folder / "passwords").write_text(f"ann:1000:{b'salt'.hex()}:{hashed.hex()}\n")
    return folder


@pytest.fixture(scope="module")
def port(folder):
    config = {
        "http-server.https.enabled": "true",
        "http-server.https.keystore.path": folder / "server.pem",
        "http-server.authentication.type": "PASSWORD",
        "file.password-file": folder / "passwords",
    }
    with HiveServer(folder, config) as server:
        yield server.hive_port


def user_of(connection):
    with closing(connection), closing(connection.cursor()) as cursor:
        cursor.execute("SELECT current_user")
        return cursor.fetchall()[0][0]


@pytest.mark.parametrize("over_http", [False, True])
def test_impyla(folder, port, over_http):
    options = {"use_ssl": True, "ca_cert": str(folder / "certificate.pem"), "retries": 1}
    options |= {"auth_mechanism": "PLAIN", "user": "ann", "use_http_transport": over_http}
    assert user_of(impala.dbapi.connect(HOST, port, password=PASSWORD, **options)) == "ann"
    with pytest.raises((TTransportException, impala.error.HttpError), match=r"is wrong|401"):
        impala.dbapi.connect(HOST, port, password="guess", **options).cursor()


def test_pyhive(folder, port, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", f"{folder}/certificate.pem")
    options = {"scheme": "https", "ssl_cert": "required", "check_hostname": "true"}
    assert user_of(hive.connect(HOST, port, username="ann", password=PASSWORD, **options)) == "ann"
    with pytest.raises((TTransportException, ConnectionError)):
        hive.connect(HOST, port, auth="LDAP", username="ann", password=PASSWORD)


@pytest.mark.parametrize("options", ["", ";transportMode=http;httpPath=cliservice"])
def test_jdbc(jdbc, folder, port, options):
    url = f"jdbc:hive2://{HOST}:{port}/{options};ssl=true;sslTrustStore={folder}/trusted.jks"
    url += ";trustStorePassword=public-data;user=ann;password="
    assert output([*jdbc, "user", url + PASSWORD]) == "ann"
    with pytest.raises(AssertionError, match=r"is wrong|401"):
        output([*jdbc, "user", url + "guess"])
