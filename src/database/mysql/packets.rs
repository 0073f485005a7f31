//! MySQL's packets on the wire.

use bytes::{Buf, BytesMut};
use mysql_common::io::ParseBuf;
use mysql_common::proto::{MyDeserialize, MySerialize, codec::packet_to_chunks};

use crate::connection::Outcome;
use crate::failure::Failure;
use crate::wire::Wire;

// What the first byte of a server's packet can announce.
pub(super) const OK: u8 = 0x00;
pub(super) const MORE_AUTHENTICATION: u8 = 0x01;
pub(super) const SEND_A_FILE: u8 = 0xfb;
/// While logging in, it asks for another plugin instead.
pub(super) const END: u8 = 0xfe;
pub(super) const ERROR: u8 = 0xff;

/// A packet of this length goes on in the next.
pub(super) const LONGEST: usize = 0xff_ffff;

/// Returns a packet, which is never empty, and the sequence number for the reply.
pub(super) fn receive(wire: &mut Wire) -> Outcome<(BytesMut, u8)> {
    wire.receive(4)?;
    let header = wire.inbox.get_u32_le();
    let (length, number) = (header as usize & LONGEST, (header >> 24) as u8);
    match length {
        0 => return Err(Failure::unexpected()),
        LONGEST => return Err(Failure::broken("a row is longer than 16 MiB")),
        _ => wire.receive(length)?,
    }
    Ok((wire.inbox.split_to(length), number.wrapping_add(1)))
}

pub(super) fn send(wire: &mut Wire, number: u8, mut packet: &[u8]) {
    packet_to_chunks(number, &mut packet, &mut wire.outbox);
}

pub(super) fn encode(message: &impl MySerialize) -> Vec<u8> {
    let mut packet = Vec::new();
    message.serialize(&mut packet);
    packet
}

pub(super) fn decode<'a, T: MyDeserialize<'a>>(packet: &'a [u8], context: T::Ctx) -> Outcome<T> {
    ParseBuf(packet).parse(context).map_err(|_| Failure::unexpected())
}
