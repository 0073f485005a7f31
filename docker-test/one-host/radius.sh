# shellcheck shell=bash
# The manual's recipe for FreeRADIUS, and what check says on the way there.
# shellcheck source=docker-test/host.sh
. /test/host.sh

set_up_ann_and_dana
holds "check says nothing of a FreeRADIUS that does not use PAM" absent -i 'service.*radius' <(pwhash check)
# The container has no IPv6.
sed -i '/^listen {/,/^}/{H;/^listen {/h;/^}/!d;x;/\n\tipv6addr/d}' /etc/freeradius/3.0/sites-available/default
recipe FreeRADIUS
radius() { radtest "${@:3}" "$1" "$2" 127.0.0.1 0 testing123 0 127.0.0.1; }

refused "FreeRADIUS cannot read the store" 'Access-Reject' radius dana Dana-secret
refused "and check says so" 'radiusd runs as freerad, which cannot read .*not in .verifiers' pwhash check --service radiusd
printf '%s\n' '[serve]' 'verifiers = ["freerad"]' >> /etc/pwhash/pwhash.toml
refused "and then that the service is not running" 'nothing listens' pwhash check --service radiusd
start_service
holds "and then no more" pwhash check --service radiusd dana
prints "PAP works" 'Access-Accept' radius dana Dana-secret
prints "with a code too" 'Access-Accept' radius ann "ann-secret$(anns_code)"
refused "a password without its code does not" 'Access-Reject' radius ann ann-secret
refused "nor does MS-CHAP" 'Access-Reject' radius dana Dana-secret -t mschap
