# shellcheck shell=bash
# Debian's MediaWiki on MariaDB, from its own installer, with the administrator Boss.
# shellcheck disable=SC2016 # the variables are PHP's
# shellcheck source=docker-test/people.sh
. /test/people.sh

create_database mysql
wiki=/var/lib/mediawiki
config=/etc/mediawiki/LocalSettings.php
export MW_INSTALL_PATH=$wiki
quietly php $wiki/maintenance/install.php --confpath /etc/mediawiki --dbname app --dbprefix mw_ --dbuser app --dbpass app-secret \
    --server http://127.0.0.1 --scriptpath '' --skins Vector --extensions OATHAuth --pass Boss-secret Wiki Boss
chown root:www-data $config
chmod 640 $config
as www-data php -S 127.0.0.1:80 -d opcache.enable_cli=1 -d opcache.revalidate_freq=0 -t $wiki &> /var/log/php.log &

# mediawiki CODE, which may call these functions
cat > /run/wiki.php <<'END'
<?php
use MediaWiki\MediaWikiServices;
require '/var/lib/mediawiki/maintenance/Maintenance.php';
function services() { return MediaWikiServices::getInstance(); }
function user($name) { return User::newFromName($name); }
function store($name, $row) { wfGetDB(DB_PRIMARY)->update('user', $row, ['user_name' => $name]); }
function add($name, $type = 'pbkdf2', $expiry = null) {
    $factory = services()->getPasswordFactory();
    services()->getUserGroupManager()->addUserToGroup(User::createNew($name), 'dev', $expiry);
    store($name, ['user_password' => $factory->newFromPlaintext("$name-secret", $factory->newFromType($type))->toString()]);
}
function block($name, $expiry, $sitewide = true) {
    $options = ['address' => user($name), 'by' => user('Boss'), 'expiry' => $expiry, 'sitewide' => $sitewide];
    services()->getDatabaseBlockStore()->insertBlock(new MediaWiki\Block\DatabaseBlock($options));
}
function enrol($name) {
    $key = MediaWiki\Extension\OATHAuth\Key\TOTPKey::newFromRandom();
    $users = services()->getService('OATHUserRepository');
    $user = $users->findByUser(user($name));
    $user->setModule(services()->getService('OATHAuth')->getModuleByKey('totp'));
    $user->setKeys([$key]);
    $users->persist($user, '127.0.0.1');
    echo $key->getSecret();
}
class Code extends Maintenance {
    public function execute() { eval(stream_get_contents(STDIN)); }
}
$maintClass = Code::class;
require RUN_MAINTENANCE_IF_MAIN;
END
mediawiki() { as www-data env MW_INSTALL_PATH=$wiki php /run/wiki.php <<< "$1"; }

# api FIELD=VALUE...
api() {
    local field fields=()
    for field in format=json "$@"; do fields+=(--data-urlencode "$field"); done
    curl -s -b /run/cookies -c /run/cookies http://127.0.0.1/api.php "${fields[@]}"
}

# theirs NAME PASSWORD [CODE]: a user who is asked for anything more is not in
theirs() {
    local token answer
    rm -f /run/cookies
    token=logintoken=$(api action=query meta=tokens type=login | jq -r .query.tokens.logintoken)
    answer=$(api action=clientlogin "$token" loginreturnurl=http://127.0.0.1/ "username=$1" "password=$2")
    [ -z "${3-}" ] || answer=$(api action=clientlogin "$token" logincontinue=1 "OATHToken=$3")
    case $(jq -r .clientlogin.status <<< "$answer") in
        PASS) echo admitted ;;
        FAIL | UI) echo refused ;;
        *) echo "$answer" ;;
    esac
}
