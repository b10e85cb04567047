//! IP addresses and ranges, as Kubernetes' CEL library has them. The `kube-cel` crate is for an older `cel`.

use std::{net::IpAddr, sync::Arc};

use cel::{
    DeclarationError, Env, ExecutionError, Value,
    common::{
        functions::Function,
        types::{DYN_TYPE, STRING_TYPE, Type},
        value::{CowVal, Val},
    },
    objects::Opaque,
};
use ipnet::IpNet;

use super::Outcome;

const IP: &str = "net.IP";
const CIDR: &str = "net.CIDR";

#[derive(Debug, PartialEq, Eq)]
struct Ip(IpAddr);

#[derive(Debug, PartialEq, Eq)]
struct Cidr(IpNet);

impl Opaque for Ip {
    fn runtime_type_name(&self) -> &str {
        IP
    }
}

impl Opaque for Cidr {
    fn runtime_type_name(&self) -> &str {
        CIDR
    }
}

/// A [`Function`] that applies a closure to its arguments, and fails where that gives `None`.
macro_rules! function {
    (|$($argument:ident),+| $body:expr) => {
        |given| apply(&given, |values| if let [$($argument),+] = values { Some(Value::from($body)) } else { None })
    };
}

pub(super) fn declare(env: &mut Env) -> Result<(), DeclarationError> {
    let of_text: [(&str, Function); 5] = [
        ("ip", function!(|text| Value::Opaque(Arc::new(Ip(address(text)?))))),
        ("cidr", function!(|text| Value::Opaque(Arc::new(Cidr(range(text)?))))),
        ("isIP", function!(|text| address(text).is_some())),
        ("isCIDR", function!(|text| range(text).is_some())),
        ("ip.isCanonical", function!(|text| Value::from(address(text)?.to_string()) == *text)),
    ];
    of_text.into_iter().try_for_each(|(name, function)| env.add_overload(name, name, vec![STRING_TYPE], function))?;
    env.add_overload("string", IP, vec![Type::new_opaque_type(IP)], function!(|ip| address(ip)?.to_string()))?;
    env.add_overload("string", CIDR, vec![Type::new_opaque_type(CIDR)], function!(|cidr| range(cidr)?.to_string()))?;

    let members: [(&str, &str, usize, Function); 11] = [
        (CIDR, "containsIP", 1, function!(|cidr, ip| range(cidr)?.contains(&address(ip)?))),
        (CIDR, "containsCIDR", 1, function!(|cidr, other| range(cidr)?.contains(&range(other)?))),
        (CIDR, "ip", 0, function!(|cidr| Value::Opaque(Arc::new(Ip(range(cidr)?.addr()))))),
        (CIDR, "masked", 0, function!(|cidr| Value::Opaque(Arc::new(Cidr(range(cidr)?.trunc()))))),
        (CIDR, "prefixLength", 0, function!(|cidr| i64::from(range(cidr)?.prefix_len()))),
        (IP, "family", 0, function!(|ip| if address(ip)?.is_ipv4() { 4_i64 } else { 6 })),
        (IP, "isUnspecified", 0, function!(|ip| address(ip)?.is_unspecified())),
        (IP, "isLoopback", 0, function!(|ip| address(ip)?.is_loopback())),
        (IP, "isLinkLocalUnicast", 0, function!(|ip| is_link_local(address(ip)?))),
        (IP, "isLinkLocalMulticast", 0, function!(|ip| is_link_local_multicast(address(ip)?))),
        (IP, "isGlobalUnicast", 0, function!(|ip| is_global(address(ip)?))),
    ];
    members.into_iter().try_for_each(|(receiver, name, arguments, function)| {
        let arguments = std::iter::repeat_with(|| DYN_TYPE).take(arguments).collect();
        env.add_member_overload(
            name,
            &format!("{receiver}.{name}"),
            Type::new_opaque_type(receiver),
            arguments,
            function,
        )
    })
}

fn apply<'b, 'v>(given: &[CowVal<'b, 'v>], function: fn(&[Value]) -> Option<Value>) -> Outcome<'b, 'v> {
    let values = given.iter().map(|value| Value::try_from(&**value)).collect::<Result<Vec<_>, _>>()?;
    let failed = || ExecutionError::function_error("ip or cidr", "it takes text such as 10.0.0.1 or 10.0.0.0/8");
    Ok(CowVal::Owned(Box::<dyn Val>::try_from(function(&values).ok_or_else(failed)?)?))
}

/// Leading zeros, zones and IPv4 inside IPv6 are refused, since programs differ on which address they are.
fn parse(text: &str) -> Option<IpAddr> {
    text.parse().ok().filter(|address: &IpAddr| address.to_canonical() == *address)
}

fn address(value: &Value) -> Option<IpAddr> {
    match value {
        Value::String(text) => parse(text),
        Value::Opaque(opaque) => opaque.downcast_ref::<Ip>().map(|ip| ip.0),
        _ => None,
    }
}

fn range(value: &Value) -> Option<IpNet> {
    match value {
        Value::String(text) => {
            let (address, length) = text.split_once('/')?;
            IpNet::new(parse(address)?, length.parse().ok().filter(|number: &u8| number.to_string() == length)?).ok()
        }
        Value::Opaque(opaque) => opaque.downcast_ref::<Cidr>().map(|cidr| cidr.0),
        _ => None,
    }
}

fn is_link_local(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(address) => address.is_link_local(),
        IpAddr::V6(address) => address.is_unicast_link_local(),
    }
}

fn is_link_local_multicast(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(address) => matches!(address.octets(), [224, 0, 0, _]),
        IpAddr::V6(address) => matches!(address.octets(), [0xff, scope, ..] if scope & 0x0f == 2),
    }
}

/// As in Go, private addresses count.
fn is_global(address: IpAddr) -> bool {
    let is_broadcast = matches!(address, IpAddr::V4(address) if address.is_broadcast());
    !(address.is_unspecified()
        || address.is_loopback()
        || address.is_multicast()
        || is_link_local(address)
        || is_broadcast)
}
