namespace FlashFarm.Deploy.Tests;

internal static class Prerequisite
{
    /// <summary>Skips the test, except in the CI check that sets up an engine, the images and Helm: there it fails.</summary>
    public static void Need(bool present, string reason)
    {
        Assert.True(present || Environment.GetEnvironmentVariable("FLASHFARM_TEST_REQUIRE_CONTAINERS") != "1", reason);
        Skip.IfNot(present, reason);
    }
}
