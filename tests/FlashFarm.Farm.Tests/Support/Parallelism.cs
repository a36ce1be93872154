// Many of these tests wait out a lease or a time-out, which would leave a core idle.
[assembly: CollectionBehavior(MaxParallelThreads = 4)]
[assembly: TestCollectionOrderer("FlashFarm.Tests.Order", "FlashFarm.Farm.Tests")]

namespace FlashFarm.Tests;

public sealed class Order() : LongestFirst(
    nameof(DataFolderTests), nameof(OrchestratorCrashTests), nameof(HealthyChipTests), nameof(SoakTests), nameof(RestartTests),
    nameof(RedisTroubleTests), nameof(DeviceCrashTests), nameof(DensityTests), nameof(OldFolderTests));
