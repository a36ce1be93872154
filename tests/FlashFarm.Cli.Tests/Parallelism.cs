using FlashFarm.Cli.Tests.Commands;
using FlashFarm.Cli.Tests.Dashboard;
using FlashFarm.Cli.Tests.Load;
using FlashFarm.Cli.Tests.Trials;

// These tests spend much of their time waiting for a browser or a child process.
[assembly: CollectionBehavior(MaxParallelThreads = 3)]
[assembly: TestCollectionOrderer("FlashFarm.Cli.Tests.Order", "FlashFarm.Cli.Tests")]

namespace FlashFarm.Cli.Tests;

public sealed class Order() : LongestFirst(
    nameof(SharedFarm), nameof(DashboardFarm), nameof(DemoTests), nameof(LoadTests), nameof(SweepTests));
