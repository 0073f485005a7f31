# shellcheck shell=bash
# A Django project on the database that create_database made last. Its one page is the login form.
# shellcheck source=docker-test/people.sh
. /test/people.sh

mkdir /srv/site
cat > /srv/site/project.py <<END
import os, pymysql
pymysql.install_as_MySQLdb()
engine, plugins = os.environ["DATABASE"], os.environ["PLUGINS"].split()
SECRET_KEY, ROOT_URLCONF, ALLOWED_HOSTS = "test", "views", ["*"]
INSTALLED_APPS = ["django.contrib.auth", "django.contrib.contenttypes"] + ["django_otp.plugins." + it for it in plugins]
DATABASES = {"default": {"ENGINE": "django.db.backends." + engine.replace("sqlite", "sqlite3"),
    "NAME": "$sqlite_file" if engine == "sqlite" else "app", "HOST": "127.0.0.1", "USER": "app", "PASSWORD": "app-secret"}}
END
cat > /srv/site/views.py <<END
from django.contrib.auth.forms import AuthenticationForm
from django.http import HttpResponse
from django.urls import path
urlpatterns = [path("", lambda it: HttpResponse("admitted" if AuthenticationForm(it, it.POST).is_valid() else "refused"))]
END

plugins=
django() {
    as www-data env PYTHONPATH=/srv/site DJANGO_SETTINGS_MODULE=project "DATABASE=$database" "PLUGINS=$plugins" \
        /opt/python/bin/python -m django "$@"
}
# migrate_and CODE, in which User and Group are Django's models
migrate_and() {
    quietly django shell -c "from django.core.management import call_command; call_command('migrate')
from django.contrib.auth.models import Group, User
$1"
}
