"""A stand-in for a Spark session that runs in this process, for the tests with many partitions.

Like Spark it is lazy, pickles every function and every item that is shuffled, cached or collected,
and computes again what was not cached. It counts the rows that each task receives.
"""

import pickle
from types import SimpleNamespace


class Session:
    def __init__(self, partition_rows):
        self.conf = SimpleNamespace(get=lambda name, default: str(partition_rows))
        self.sparkContext, self.serializer, self._jsc = self, None, "running"
        self.cached, self.shuffled, self.collected = set(), [], []

    def getCheckpointDir(self):
        return None

    def parallelize(self, items, partitions):
        parts = [pickle.dumps(items[place::partitions]) for place in range(partitions)]
        return RDD(self, partitions, lambda place: pickle.loads(parts[place]))


class RDD:
    def __init__(self, session, partitions, compute, partitioned=False):
        self.session, self.partitions, self.compute = session, partitions, compute
        self.partitioned, self.cache = partitioned, None

    def items(self, place):
        if self.cache is None:
            return self.compute(place)
        if place not in self.cache:
            self.cache[place] = pickle.dumps(self.compute(place))
        return pickle.loads(self.cache[place])

    def mapPartitionsWithIndex(self, function, preservesPartitioning=False):
        from pyspark import cloudpickle  # Here, so that tests without pyspark can skip.

        shipped = cloudpickle.dumps(function)

        def compute(place):
            return list(pickle.loads(shipped)(place, iter(self.items(place))))

        partitioned = self.partitioned and preservesPartitioning
        return RDD(self.session, self.partitions, compute, partitioned)

    def partitionBy(self, partitions, choose):
        assert not self.partitioned, "Spark would skip this shuffle"
        buckets = []

        def compute(place):
            if not buckets:
                found = [[] for _ in range(partitions)]
                for source in reversed(range(self.partitions)):  # Spark promises no order
                    for item in self.items(source):
                        found[choose(item[0])].append(pickle.dumps(item))
                buckets.extend(found)
                self.session.shuffled.append([sum(map(len, bucket)) for bucket in found])
            return [pickle.loads(item) for item in buckets[place]]

        return RDD(self.session, partitions, compute, partitioned=True)

    def union(self, other):
        assert self.partitioned and other.partitioned, "Spark would put them end to end"
        return RDD(self.session, self.partitions, lambda p: self.items(p) + other.items(p), True)

    def persist(self, level):
        self.cache = {}
        self.session.cached.add(self)

    def unpersist(self):
        self.cache = None
        self.session.cached.discard(self)

    def collect(self):
        found = pickle.dumps([i for place in range(self.partitions) for i in self.items(place)])
        self.session.collected.append(len(found))
        return pickle.loads(found)
