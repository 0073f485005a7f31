# shellcheck shell=bash
# Debian's Redmine on SQLite, as its package sets it up.
# shellcheck source=docker-test/people.sh
. /test/people.sh

# Redmine takes seconds to start, so one process both serves the site and runs our Ruby.
# If it ends, its log is the answer.
install -d -o www-data /run/redmine
as www-data mkfifo /run/redmine/code /run/redmine/result
cat > /run/redmine/main.rb <<'END'
# Redmine's bundle does not have this server.
$LOAD_PATH.concat(Dir['/usr/share/rubygems-integration/*/gems/webrick-*/lib'])
require 'webrick'
ActionMailer::Base.perform_deliveries = false
# A job in the background would find the database locked.
ActiveJob::Base.queue_adapter = :test
Thread.new { Rack::Handler::WEBrick.run(Rails.application, Host: '127.0.0.1', Port: 3000, AccessLog: []) }
def user(login) = User.find_by_login(login)
def group(name) = Group.find_or_create_by!(lastname: name)
def add(login, **more)
  User.create!(login: login, password: "#{login}-secret", firstname: 'A', lastname: 'B', mail: "#{login}@example.com", **more)
      .tap { |it| group('dev').users << it }
end
def enrol(user)
  Redmine::Twofa::Totp.new(user).init_pairing!
  Redmine::Twofa::Totp.new(user).confirm_pairing!(ROTP::TOTP.new(user.twofa_totp_key).at(Time.now - 30)) || raise('not paired')
end
loop do
  result = begin "ok #{eval(File.read('/run/redmine/code'))}"; rescue => error; error.inspect; end
  File.write('/run/redmine/result', result)
end
END
{
    as www-data env -C /usr/share/redmine ruby bin/rails runner -e production /run/redmine/main.rb &> /var/log/redmine.log || true
    while cat /run/redmine/code; do tail -n 30 /var/log/redmine.log > /run/redmine/result; done
} &> /dev/null &

# redmine CODE: prints its value
redmine() {
    local result
    echo "$1" > /run/redmine/code
    result=$(< /run/redmine/result)
    [[ $result = 'ok '* ]] || { echo "$result" >&2 && return 1; }
    echo "${result#ok }"
}

browse() { curl -s -b /run/cookies -c /run/cookies "http://127.0.0.1:3000$1" "${@:2}"; }

# submit PAGE ACTION FIELD=VALUE...
submit() {
    local token field fields=()
    token=$(browse "$1" | sed -nE 's/.*name="csrf-token" content="([^"]+)".*/\1/p')
    for field in "authenticity_token=$token" "${@:3}"; do fields+=(--data-urlencode "$field"); done
    browse "$2" "${fields[@]}" -o /dev/null
}

# theirs NAME PASSWORD [CODE]: a user who is sent anywhere else than their own page is not in
theirs() {
    rm -f /run/cookies
    submit /login /login "username=$1" "password=$2"
    [ -z "${3-}" ] || submit /account/twofa/confirm /account/twofa "twofa_code=$3"
    case $(browse /my/account -o /dev/null -w '%{http_code}') in
        200) echo admitted ;;
        302) echo refused ;;
        *) echo broken ;;
    esac
}
