"""Add, remove or list the users who may sign in to the page. A running daemon follows at once.

An operator may enter readings, set the lot and change over. Quality may also release or scrap a held part, and
confirm a stop. The password is asked for on a terminal, and is otherwise the first line of standard input.
Adding a name again gives it a new password and role.

Example:
  inspector user add inspector.toml "shift lead" --role quality
"""

import argparse
import getpass
import sys
from typing import get_args

from inspector.cli.config_argument import add_config, read_config
from inspector.cli.dispatch import print_json
from inspector.errors import InputError
from inspector.reports.terminal import print_table, print_text, print_warning
from inspector.service.web.access.users import (
    MAX_PASSWORD,
    MIN_PASSWORD,
    Role,
    changing_users,
    checked_name,
    key_of,
    new_user,
    read_users,
)


def configure(parser: argparse.ArgumentParser) -> None:
    choices = parser.add_subparsers(title="actions", metavar="ACTION", required=True)
    for name, action, summary in (
        ("add", _add, "add a user, or change one's password and role"),
        ("remove", _remove, "remove a user"),
        ("list", _list, "list the users"),
    ):
        command = choices.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        command.set_defaults(action=action)
        add_config(command)
        if name != "list":
            command.add_argument("name", metavar="NAME", help="the name that the journal will record")
        if name == "add":
            command.add_argument("--role", required=True, choices=get_args(Role))
        command.add_argument("--json", action="store_true", help="print JSON")


def run(args: argparse.Namespace) -> int:
    args.action(args)
    return 0


def _add(args: argparse.Namespace) -> None:
    config = read_config(args)
    user = new_user(checked_name(args.name), args.role, _password())
    with changing_users(config.users) as users:
        done = "Changed" if key_of(user.name) in users else "Added"
        users[key_of(user.name)] = user
    if args.json:
        print_json({"name": user.name, "role": user.role, "file": str(config.users)})
        return
    print_text(f"{done} {user.name}, with the role {user.role}, in {config.users}.")
    if not config.page.actions:
        print_warning("the page offers no action until `actions = true` stands under [http].")


def _remove(args: argparse.Namespace) -> None:
    path = read_config(args).users
    with changing_users(path) as users:
        user = users.pop(key_of(args.name), None)
        if user is None:
            raise InputError(f"{path}: there is no user {args.name!r}; `inspector user list` names them")
    if args.json:
        print_json({"name": user.name, "role": user.role, "file": str(path)})
    else:
        print_text(f"Removed {user.name}.")


def _list(args: argparse.Namespace) -> None:
    users = read_users(read_config(args).users).values()
    if args.json:
        print_json({"users": [{"name": user.name, "role": user.role} for user in users]})
    elif users:
        print_table(("Name", "Role"), [(user.name, user.role) for user in users], left=2)
    else:
        print_text("There is no user yet.")


def _password() -> str:
    try:
        if not sys.stdin.isatty():
            return sys.stdin.readline(MAX_PASSWORD + 3).rstrip("\r\n")
        password = getpass.getpass(f"Password, at least {MIN_PASSWORD} characters: ")
        if len(password) >= MIN_PASSWORD and getpass.getpass("Again: ") != password:
            raise InputError("the two passwords differ")
    except (EOFError, UnicodeError):
        raise InputError("no password was given, or it is not UTF-8 text") from None
    return password
