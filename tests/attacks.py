"""Every adversary and certificate, played against a policy that promises a ratio."""

from itertools import product

from bufknap_env import InputError, Instance, make_opponent, play
from bufknap_env.certificates import shipped_certificates
from bufknap_env.opponents.adversaries import ADVERSARIES
from bufknap_env.opponents.certified import CertificateAdversary


def assert_withstands_every_opponent(policy, problem):
    opponents = []
    for entry, randomised in product(ADVERSARIES, (False, True)):
        try:
            opponent = make_opponent(entry.name, problem, epsilon=0.1, randomised=randomised)
        except InputError:  # outside its range
            continue
        opponents.append(opponent)
    assert len(opponents) >= 4
    if problem.proportional and problem.removable:
        for each in shipped_certificates():
            # A larger buffer leaves a certificate's tree, so then its items come in a fixed order.
            in_order = Instance(each.capacity, [(node.item,) * 2 for node in each.nodes[:12]])
            opponents.append(CertificateAdversary(each) if each.covers(problem) else in_order)
    for opponent in opponents:
        assert play(policy, problem, opponent).ratio <= policy.ratio * (1 + 1e-12)
