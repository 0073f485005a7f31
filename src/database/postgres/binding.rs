//! Channel binding: the digest of the server's certificate, `tls-server-end-point` of RFC 5929.

use der::asn1::{AnyRef, ObjectIdentifier};
use der::{Decode, Tag, TagNumber, Tagged};
use openssl::{asn1::Asn1Object, hash::MessageDigest, nid::Nid, ssl::SslRef};

/// `None` if the certificate's signature names no hash function, as with Ed25519.
pub(super) fn certificate_digest(session: &SslRef) -> Option<Vec<u8>> {
    let certificate = session.peer_certificate()?;
    let signed_with = match certificate.signature_algorithm().object().nid() {
        Nid::RSASSAPSS => hash_of_pss(&certificate.to_der().ok()?)?,
        algorithm => algorithm.signature_algorithms()?.digest,
    };
    let function = match signed_with {
        Nid::MD5 | Nid::SHA1 => MessageDigest::sha256(),
        other => MessageDigest::from_nid(other)?,
    };
    Some(certificate.digest(function).ok()?.to_vec())
}

/// RSA-PSS names its hash function among its parameters (RFC 4055), which the openssl crate does
/// not expose.
fn hash_of_pss(certificate: &[u8]) -> Option<Nid> {
    const HASH: Tag = Tag::ContextSpecific { constructed: true, number: TagNumber(0) };
    fn members(sequence: AnyRef<'_>) -> Option<Vec<AnyRef<'_>>> {
        sequence.decode_as().ok()
    }
    let algorithm = *members(AnyRef::from_der(certificate).ok()?)?.get(1)?;
    let parameters = members(*members(algorithm)?.get(1)?)?;
    let Some(hash) = parameters.into_iter().find(|it| it.tag() == HASH) else {
        return Some(Nid::SHA1);
    };
    let id: ObjectIdentifier =
        members(AnyRef::from_der(hash.value()).ok()?)?.first()?.decode_as().ok()?;
    Some(Asn1Object::from_str(&id.to_string()).ok()?.nid())
}
