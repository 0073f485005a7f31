# shellcheck shell=bash
# A Django project on each of its databases, first plain and then with django-otp.
# shellcheck source=docker-test/apps/django.sh
. /test/apps/django.sh

prepare_host
theirs() { curl -sS --data-urlencode "username=$1" --data-urlencode "password=$2" "http://127.0.0.1:$port/"; }

port=8000
for kind in sqlite postgresql mysql; do
    create_database $kind
    plugins='' port=$((port + 1))
    migrate_and "
ann = User.objects.create_user('ann', 'ann@example.com', 'ann-secret', first_name='Ann', is_staff=True)
ann.groups.set([Group.objects.create(name=name) for name in ('dev', 'one,two')])
User.objects.create_user('bob', password='bob-secret', is_active=False)
User.objects.create_superuser('cy', password='''$quoted''')
User.objects.create_user('dee')"
    django runserver --noreload $port &> /var/log/django.log &
    await theirs nobody guess
    grant SELECT auth_user auth_group auth_user_groups django_content_type
    use_app django

    both_admit "an ordinary user" ann ann-secret
    both_admit "a password with quotes" cy "$quoted"
    both_refuse "a wrong password" ann guess
    both_refuse "an inactive user" bob bob-secret
    both_refuse "a user with no password" dee '!'
    shows "groups are carried whole" ann '.groups | sort == ["dev", "django-staff", "one,two"]'
    shows "and so is a superuser's rank" cy '.groups | sort == ["django-staff", "django-superuser"]'

    if [ $kind != sqlite ]; then
        refused "$kind: a read-only account changes no password" 'manipulation error' change_password ann second-secret
        grant 'UPDATE (password)' auth_user
    fi
    prints "$kind: passwd" 'altered successfully' change_password ann "new $quoted"
    quietly change_password bob second-secret
    both_admit "the new password" ann "new $quoted"
    both_refuse "the old password" ann ann-secret
    both_refuse "an inactive user's new password" bob second-secret
    refused "$kind: user add is refused" 'only a password can be changed' pwhash user add eve --hash '!'
    refused "$kind: user disable is refused" 'only a password can be changed' pwhash user disable cy
    both_admit "the user whom that left alone" cy "$quoted"

    plugins='otp_totp otp_hotp otp_static otp_email'
    migrate_and "
ann, cy = User.objects.get(username='ann'), User.objects.get(username='cy')
Group.objects.filter(name='one,two').delete()
ann.totpdevice_set.create(key='3132333435363738393031323334353637383930', digits=8)
cy.totpdevice_set.create(confirmed=False)
User.objects.filter(username='dee').update(password=cy.password)"
    we_refuse "a user with a device, before \`app\` names the plugins" ann "new $quoted"
    we_refuse "everyone else too" cy "$quoted"
    use_app django+otp_totp+otp_hotp+otp_static+otp_email
    if [ $kind != sqlite ]; then
        is_fault "a table of devices that we may not read" cy "$quoted" '(permission|command) denied .*otp_'
        grant SELECT otp_totp_totpdevice otp_hotp_hotpdevice otp_static_staticdevice otp_email_emaildevice
    fi
    we_refuse "a password alone from a user with a TOTP device" ann "new $quoted"
    rm -rf /var/lib/pwhash/codes
    code=$(oathtool --totp -d 8 3132333435363738393031323334353637383930)
    we_admit "that user with the device's code" ann "new $quoted$code"
    holds "$kind: django-otp takes the same code" migrate_and "
assert User.objects.get(username='ann').totpdevice_set.get().verify_token('$code')"
    SERVICE=one-factor we_admit "that user where the stack waives it" ann "new $quoted"
    prints "$kind: the device's seed is read" 'hex=(3[0-9]){20}&digits=8&period=30' pwhash export
    we_admit "a user whose device is not confirmed" cy "$quoted"
    sql "INSERT INTO otp_static_staticdevice (name, confirmed, throttling_failure_count, user_id)
        SELECT 'codes', TRUE, 0, id FROM auth_user WHERE username = 'dee'"
    we_refuse "a password alone from a user with another kind of device" dee "$quoted"
    use_app django+otp_totp
    we_refuse "that user while \`app\` leaves the plugin out" dee "$quoted"

    sql 'ALTER TABLE auth_user RENAME COLUMN is_active TO alive'
    is_fault "another schema" cy "$quoted" "(no such|Unknown) column.*is_active|is_active does not exist"
    : > /var/log/auth.log
done

use_app django+otp_sms
refused "an unknown plugin is named" 'otp_sms. is not a plugin of django' pwhash user list
