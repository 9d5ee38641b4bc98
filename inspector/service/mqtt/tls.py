"""The TLS context for mqtts://. The server is always verified: there is no setting that turns that off."""

import ssl

from inspector.errors import InputError
from inspector.formats.config.network import MqttSettings


def tls_context(settings: MqttSettings) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
    except OSError as error:
        raise InputError(f"mqtt.ca_file: {settings.ca_file}: {_cause(error, 'a certificate')}") from None
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    if settings.cert_file is not None:
        try:
            # An empty passphrase fails on an encrypted key, where OpenSSL would wait at a prompt.
            context.load_cert_chain(settings.cert_file, settings.key_file, password="")
        except OSError as error:
            files = f"{settings.cert_file}, {settings.key_file or 'no key_file'}"
            cause = _cause(error, "a certificate and its unencrypted key")
            raise InputError(f"mqtt.cert_file and mqtt.key_file: {files}: {cause}") from None
    return context


def connection_problem(error: BaseException) -> str:
    """Why a connection failed, with what to look at where OpenSSL's words do not say."""
    # aiomqtt raises its own error in place of the socket's.
    cause = error if isinstance(error, OSError) else error.__context__
    if isinstance(cause, ssl.SSLCertVerificationError):
        return f"the broker's certificate is not trusted ({cause.verify_message}): check mqtt.ca_file and the host name"
    if isinstance(cause, ssl.SSLError) and any(word in (cause.reason or "") for word in ("CERTIFICATE", "UNKNOWN_CA")):
        return f"the broker wants a client certificate that it trusts ({cause.reason}): check mqtt.cert_file"
    return str(error)


def _cause(error: OSError, wanted: str) -> str:
    return f"not {wanted} in PEM form" if isinstance(error, ssl.SSLError) else str(error.strerror)
