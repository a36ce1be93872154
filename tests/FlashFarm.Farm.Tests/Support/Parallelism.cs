// Many of these tests wait out a lease or a time-out, which would leave a core idle.
[assembly: CollectionBehavior(MaxParallelThreads = 4)]
