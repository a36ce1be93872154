namespace FlashFarm.Tests;

// The tests that a farm must pass on either store.

[Collection(nameof(SharedFarm))]
public sealed class CopyOnSqliteTests(SharedFarm shared) : CopyTests(shared);

[Collection(nameof(SharedRedisFarm))]
public sealed class CopyOnRedisTests(SharedRedisFarm shared) : CopyTests(shared);

[Collection(nameof(SharedFarm))]
public sealed class DriveOnSqliteTests(SharedFarm shared) : DriveTests(shared);

[Collection(nameof(SharedRedisFarm))]
public sealed class DriveOnRedisTests(SharedRedisFarm shared) : DriveTests(shared);

[Collection(nameof(SharedFarm))]
public sealed class ProvisioningOnSqliteTests(SharedFarm shared) : ProvisioningTests(shared);

[Collection(nameof(SharedRedisFarm))]
public sealed class ProvisioningOnRedisTests(SharedRedisFarm shared) : ProvisioningTests(shared);

[Collection(nameof(SharedFarm))]
public sealed class PulledPlugOnSqliteTests(SharedFarm shared) : PulledPlugTests(shared);

[Collection(nameof(SharedRedisFarm))]
[Trait("Category", "Soak")]
public sealed class PulledPlugOnRedisTests(SharedRedisFarm shared) : PulledPlugTests(shared);
