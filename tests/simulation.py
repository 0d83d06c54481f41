"""The real engine and a real folder, with workers whose every move a seed decides. No Ray is involved."""

import itertools
import pickle
import random
from collections import Counter
from unittest import mock

import numpy as np

from amlga_dist import load
from amlga_dist.engine import recorder
from amlga_dist.engine.cache import Cache
from amlga_dist.engine.dispatcher import Dispatcher
from amlga_dist.engine.hosting import host
from amlga_dist.engine.hosting.exchange import Exchange
from amlga_dist.engine.hosting.messages import CutOff, Mail
from amlga_dist.engine.hosting.placement import Placement
from amlga_dist.engine.journal_policy import JournalPolicy
from amlga_dist.engine.loop import drive
from amlga_dist.engine.options import RunOptions
from amlga_dist.engine.retries import RetryPolicy
from amlga_dist.engine.run import Run
from amlga_dist.evaluation.reply import Reply
from amlga_dist.record import Status
from amlga_dist.store import run_folder
from amlga_dist.store.journal import stored_evaluations
from amlga_dist.store.revisions import Revisions


class Killed(BaseException):
    """The driver is gone, and saves nothing more."""


class Workers:
    """They answer in any order and any pieces. Some vanish, and some calls crash once."""

    def __init__(self, world, count, life):
        self.world = world
        self.count = count
        self.life = life
        self.jobs = []

    @property
    def busy(self):
        return len(self.jobs)

    @property
    def idle(self):
        return self.count - len(self.jobs)

    def chunk_size(self):
        return self.world.rng.choice([1, 1, 3, 1000])

    def submit(self, job, seconds):
        self.jobs.append(job)
        self.world.most_under_way = max(self.world.most_under_way, sum(map(len, self.jobs)))

    def collect(self):
        assert self.jobs, "the engine has no work, and is not done"
        self.life -= 1
        if self.life < 0:
            raise self.world.rng.choice([Killed, KeyboardInterrupt])
        job = self.jobs.pop(self.world.rng.randrange(len(self.jobs)))
        return [(job, self.answer(job))]

    def answer(self, request):
        world = self.world
        luck = world.rng.random()
        if luck < world.mishaps and request.losses < 3:
            return Reply(unanswered=len(request))
        if luck < 2 * world.mishaps and request.attempt < 3 and not world.is_control(request):
            return Reply(unanswered=len(request), status=Status.CRASH, message="pre-empted")
        return world.evaluate(request.take(slice(world.rng.choice([1, 2, None]))))


def copied(message):
    return pickle.loads(pickle.dumps(message))


class Hosts:
    """Hosts take short turns in any order, and parcels overtake each other. Hosts die, and so does the exchange."""

    idle = 1

    def __init__(self, world, count, life):
        self.world = world
        self.life = life
        self.turns = {number: [] for number in range(count)}
        self.numbers = itertools.count(count)
        self.running = {}
        self.linked = {}
        self.exchange = self.number = None
        self.in_the_post = []

    @property
    def hosts(self):
        return self.turns.keys()

    @property
    def busy(self):
        return sum(map(len, self.turns.values()))

    def start_exchange(self, number, state):
        self.number = number
        self.exchange = Exchange(self.world.plan, copied(state))
        self.in_the_post = []

    def forward(self, parcels):
        self.in_the_post.append((None, copied(parcels)))

    def hurry(self, host, turn):
        if self.exchange:
            self.exchange.hurry(host, turn)

    def chunk_size(self):
        return 1

    def submit(self, turn, seconds):
        self.turns[turn.host].append(turn)

    def collect(self):
        rng = self.world.rng
        self.life -= 0.25
        if self.life < 0:
            raise rng.choice([Killed, KeyboardInterrupt])
        if self.world.strikes():
            self.exchange = None
        number = rng.choice([number for number, turns in self.turns.items() if turns])
        if self.world.strikes():
            self.turns[next(self.numbers)] = []
            self.in_the_post = [letter for letter in self.in_the_post if letter[0] != number]
            return [(turn, None) for turn in self.turns.pop(number)]
        turn = self.turns[number].pop(0)
        if turn.settings:
            self.running[number] = host.Host(self.world.plan, copied(turn.settings), self.world)
        link = Link(self, turn.exchange, number) if self.linked.get(number) != turn.exchange else None
        self.linked[number] = turn.exchange
        self.turn = turn.number
        times = {"SNAPSHOT_SECONDS": rng.choice([0, 1e9, 1e9]), "HOLD_SECONDS": rng.choice([0, 1e9])}
        times["_ASKS_AGAIN_SECONDS"] = 0
        with mock.patch.multiple(host, _WORK_PER_SNAPSHOT=0, _TRADE_SECONDS=0, PATIENCE_SECONDS=0, **times):
            return [(turn, copied(self.running[number].work(copied(turn), 1e9, link)))]


class Link:
    def __init__(self, crew, number, host):
        self.crew = crew
        self.number = number
        self.host = host

    def post(self, parcels):
        if self.number == self.crew.number:
            self.crew.in_the_post.append((self.host, copied(parcels)))

    def order(self, wanted, turn):
        self.wanted = wanted

    def mail(self, patience):
        """Nobody else runs while this host waits, so its turn is ended instead."""
        crew, rng = self.crew, self.crew.world.rng
        if crew.exchange is None or self.number != crew.number:
            if rng.random() < 0.7:  # the news takes a while
                return Mail({}, crew.turn + 1)
            raise CutOff
        while crew.in_the_post and rng.random() < 0.7:
            crew.exchange.post(crew.in_the_post.pop(rng.randrange(len(crew.in_the_post)))[1])
        if mail := crew.exchange.mail(self.host, self.wanted, crew.turn):
            return copied(mail)
        return Mail({}, crew.turn + 1) if patience or rng.random() < 0.1 else None


class World:
    """A run that is stopped, killed and resumed until it ends. It counts the calls for itself."""

    def __init__(self, plan, objective, folder, seed, mishaps=0.05, cache=False, stop_at=None, hosted=0.4):
        self.plan = plan
        self.objective = objective
        self.folder = folder
        self.rng = random.Random(seed)
        self.mishaps = mishaps
        self.cache = cache
        self.stop_at = stop_at
        self.hosted = hosted  # the chance that a sitting begins in islands mode
        self.calls = Counter()  # by island and id
        self.paid = set()  # what the folder held when this sitting began
        self.paid_again = []
        self.controls = []
        self.most_under_way = 0
        self.sittings = 0

    def strikes(self):
        """Whether a host or the exchange is lost now."""
        return self.rng.random() < self.mishaps / 2

    def evaluate(self, request, seconds=1e9):
        reply = self.objective.evaluate(request, seconds)
        if self.is_control(request):
            return reply
        for number in reply.done.ids.tolist() if reply.done else ():
            self.calls[request.island, number] += 1
            if (request.island, number) in self.paid:
                self.paid_again.append((request.island, number))
        return reply

    def is_control(self, request):
        """A point that is known to work is evaluated again to rule out an outage."""
        return any(np.shares_memory(request.ids, one.ids) for one in self.controls)

    def run(self, lives=(5, 60)):
        while True:
            try:
                return self.sit(self.rng.randint(*lives) * (1 + self.sittings))
            except (Killed, KeyboardInterrupt):
                self.note_what_is_paid()

    def note_what_is_paid(self):
        so_far = load(self.folder)
        stored = set(zip(*(so_far.evaluations[name].to_pylist() for name in ("island", "number")), strict=True))
        assert not (self.paid | self.accepted) - stored, "a result was lost"
        assert so_far.nfev == len(stored), "the result and the table disagree"
        self.paid = stored

    def sit(self, life):
        self.sittings += 1
        self.accepted = set()
        if self.sittings == 1:
            opened = run_folder.create(self.folder, run_folder.Settings(self.plan, {}, {}, Revisions()))
        else:
            opened = run_folder.reopen(self.folder, lambda plan: plan)
        with opened as folder:
            run = self.open(folder)
            count = self.rng.choice([1, 2, 5, 9])
            run.change_conditions(run.options.conditions(self.plan, count))
            with run.running(), self.noting_controls():
                try:
                    if self.plan.order == "fixed" and not self.cache and self.rng.random() < self.hosted:
                        hosts = Hosts(self, count, life)
                        drive(Placement(run, hosts), hosts)
                        run.change_conditions(run.archipelago.conditions)
                    drive(run, Workers(self, count, life))
                except Killed:
                    run.options.recorder = run.options.observer = None
                    raise
            return run.result()

    def noting_controls(self):
        send = Dispatcher._send_control

        def noting(dispatcher):
            control = send(dispatcher)
            self.controls += [control] if control else []
            return control

        return mock.patch.object(Dispatcher, "_send_control", noting)

    def open(self, folder):
        keeper = recorder.Recorder(folder, JournalPolicy(0))
        keeper.is_due = lambda: self.rng.random() < 0.02
        cache = Cache(10**6) if self.cache else None
        for done in stored_evaluations(self.folder, self.plan) if cache else ():
            cache.add(done)
        callback = self.stop_at and self.callback
        options = RunOptions(RetryPolicy(), cache, keeper, observer=self.observe, callback=callback)
        return Run(self.plan, options, folder.restored)

    def observe(self, done):
        self.accepted |= {(done.island, number) for number in done.ids.tolist()}

    def callback(self, so_far):
        return so_far.nfev >= self.stop_at
