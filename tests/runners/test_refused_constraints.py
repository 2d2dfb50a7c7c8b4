"""A method or a command honours each side constraint, or refuses it by name."""

import pytest

import shopbound as sb
from constrained_support import EXAMPLES, EXPECTED, SHOP_METHODS
from shopbound.constraints.names import in_words
from shopbound.runners.registry import methods


@pytest.mark.parametrize("name", [name for name in EXPECTED if name != "impossible"])
def test_a_method_honours_a_constraint_or_refuses_it_by_name(name):
    shop = sb.load(EXAMPLES / f"{name}.json", due_factor=1.3)
    for method in SHOP_METHODS:
        if (ignored := set(shop.extensions) - method.extensions) and (method.flexible or not shop.flexible):
            with pytest.raises(sb.InputError, match="These methods do: auto") as refusal:
                sb.solve(shop, method.name)
            causes = [in_words([name]) for name in ignored]
            assert all(cause in str(refusal.value) for cause in causes) or "take the objective" in str(refusal.value)


def test_nothing_else_drops_a_constraint(cli):
    for arguments, cause in [
        (["bound", EXAMPLES / "setups.json", "--certificate", "proof.gz"], "certificates do not cover setups"),
        (["solve", EXAMPLES / "graph.json", "--method", "birgin", "--set", "reduce=true"], "precedence graphs"),
        (["export", EXAMPLES / "breaks.json", "-o", "model.lp"], "none of the MIPs takes breaks"),
        (["convert", EXAMPLES / "blocking.json", "out.fjs"], "blocking"),
        (["solve", "ta01", "--no-wait", "--height", "2"], "no-wait"),
    ]:
        code, _, errors = cli(*arguments)
        assert code == 2 and cause in errors
    assert sb.solve(sb.load("ta01", operators=9), "search", iterations=1).best_known is None
    assert "takes: setups, breaks, resumable" in cli("list", "methods")[1]


def test_a_users_method_declares_its_constraints(monkeypatch):
    kept = list(methods())
    monkeypatch.setattr("shopbound.runners.registry.methods", lambda: kept)
    shop = sb.load(EXAMPLES / "setups.json")
    sb.register("plain", lambda instance: sb.solve(instance, "spt").schedule)
    sb.register("aware", lambda instance: sb.solve(instance, "spt").schedule, rules=["setups"])
    assert sb.solve(shop, "aware").value == sb.solve(shop, "spt").value
    with pytest.raises(sb.InputError, match="plain does not take setups"):
        sb.solve(shop, "plain")
