"""Where a webhook may be sent. A tenant's URL must not become a way into the operator's network."""

from collections.abc import Sequence
from ipaddress import IPv4Network, IPv6Address, IPv6Network, ip_address

from outlive.errors import InvalidInputError

Networks = Sequence[IPv4Network | IPv6Network]


def require_allowed(text: str, allowed: Networks) -> None:
    address = ip_address(text)
    if isinstance(address, IPv6Address):  # it may only wrap an IPv4 address
        address = address.ipv4_mapped or address.sixtofour or address
    special = (
        address.is_multicast or address.is_reserved or getattr(address, "is_site_local", False)
    )
    if (special or not address.is_global) and not any(address in each for each in allowed):
        raise InvalidInputError(
            "The destination is a private, loopback or link-local address. Use a public one, or "
            "ask the operator to add it to OUTLIVE_WEBHOOK_NETWORKS.",
            "/url",
        )
