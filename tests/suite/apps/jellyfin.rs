//! From Jellyfin's JellyfinDbModelSnapshot.cs and PermissionKind.cs.

use super::*;

static PRESET: Preset = Preset {
    app: "jellyfin",
    realm: None,
    tables: "
        CREATE TABLE Users (Id TEXT PRIMARY KEY, Username TEXT NOT NULL, Password TEXT, AuthenticationProviderId TEXT NOT NULL);
        CREATE TABLE Permissions (UserId TEXT, Kind INTEGER NOT NULL, Value INTEGER NOT NULL);
        CREATE TABLE AccessSchedules (UserId TEXT NOT NULL, DayOfWeek INTEGER, StartHour REAL, EndHour REAL)",
    add: "INSERT INTO Users VALUES ('{guid}', '{name}',
        '$PBKDF2-SHA512$iterations=1000$101112131415161718191A1B1C1D1E1F$374CBFD7E476ABF411C84CA2335E0AE604428C2D640DEF0549681226A634F5205B9328F69A7A3888898588554A0402BEE712BF6F9C5834294EAC46FEDA9406CE',
        'Jellyfin.Server.Implementations.Users.DefaultAuthenticationProvider');
        INSERT INTO Permissions VALUES ('{guid}', 0, 0), ('{guid}', 1, 1), ('{guid}', 2, 0), ('{guid}', 4, 1)",
    users: &[
        ("ann", Admitted, ""),
        ("boss", Admitted, "UPDATE Permissions SET Value = 1 WHERE UserId = '{guid}' AND Kind = 0"),
        ("off", Disabled, "UPDATE Permissions SET Value = 1 WHERE UserId = '{guid}' AND Kind = 2"),
        ("home", Disabled, "UPDATE Permissions SET Value = 0 WHERE UserId = '{guid}' AND Kind = 4"),
        ("child", Disabled, "INSERT INTO AccessSchedules VALUES ('{guid}', 6, 9, 18)"),
        ("blank", NoPassword, "UPDATE Users SET Password = NULL WHERE Id = '{guid}'"),
        ("ldap", LeftOut, "UPDATE Users SET AuthenticationProviderId = 'Jellyfin.Plugin.LDAP_Auth' WHERE Id = '{guid}'"),
    ],
    names: ("Users", "Username"),
    identity: Some("00000000-0000-4000-8000-000000000001"),
    groups: &[("ann", &[]), ("boss", &["jellyfin-admin"])],
    group_identities: &[],
    rules: &[("Permissions", "Kind"), ("AccessSchedules", "UserId"), ("Users", "AuthenticationProviderId")],
    changes_passwords: false,
};

#[test]
fn on_sqlite() {
    let site = Site::tried(&PRESET, Sqlite);
    site.host.auth("nullok", "blank", "").expect(AUTH_ERR, "");
    for (app, home, child) in [
        ("jellyfin+any_host", Admitted, Disabled),
        ("jellyfin+any_time", Disabled, Admitted),
        ("jellyfin+any_time+any_host", Admitted, Admitted),
    ] {
        site.use_app(app);
        site.expect("home", home);
        site.expect("child", child);
        site.expect("off", Disabled);
    }
    site.use_app("jellyfin+any_day");
    site.expect_fault("`any_day` is not a plugin of jellyfin");
}
