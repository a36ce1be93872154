// These tests spend much of their time waiting for a browser or a child process.
[assembly: CollectionBehavior(MaxParallelThreads = 3)]
