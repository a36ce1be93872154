namespace FlashFarm.Cli.Tests.Commands;

public sealed class FaultTests(SharedFarm shared) : FarmTest(shared)
{
    [Fact]
    public async Task An_injected_fault_fires_in_its_place_and_is_listed()
    {
        await CreateAsync("rig", new("TC581282A"));
        Assert.Empty((await SucceedAsync("faults rig")).Output);

        await SucceedAsync("inject rig fail --on erase --blocks 2-3 --nth 2");

        static string Erase(string row, string status) => $"cmd 60; addr {row} 00; cmd D0; wait; cmd 70; read 1 = {status}\n";
        await SucceedAsync("run - --chip rig", Erase("40", "C0") + Erase("80", "C0") + Erase("60", "C1") + Erase("60", "C0"));
        Assert.Matches(@"^1 0\.00\d+s erase fail 3 - injected$", Assert.Single((await SucceedAsync("faults rig")).Rows()[1..]));
        (await RunAsync("inject rig flip --blocks 1024")).Refused(2, "no block 1024");
    }

    [Fact]
    public async Task A_power_cut_lasts_until_a_power_cycle()
    {
        var chip = await CreateAsync("rig", new("TC581282A"));
        await SucceedAsync("inject rig power-cut --on erase --at 25%");

        await SucceedAsync("run - --chip rig", "cmd 60; addr 20 00; cmd D0; wait = 500us");
        Assert.False((await chip.Lab.InspectAsync()).Powered);

        await SucceedAsync("power-cycle rig");
        await SucceedAsync("run - --chip rig", "wait = 200us; cmd 90; addr 00; read 2 = 98 73");
    }

    [Fact]
    public async Task Heat_ages_a_chip_faster_and_an_ideal_chip_says_that_it_does_not_care()
    {
        var worn = await CreateAsync("worn", new("TC581282A") { Wear = Wear.Percent(50) });
        await CreateAsync("ideal", new("TC581282A"));

        Assert.Empty((await SucceedAsync("age worn 1y --at 55C")).Error);
        Assert.Contains("faults=datasheet", (await SucceedAsync("age ideal 1y")).Error);

        // exp(1.1 eV / k * (1 / 298.15 K - 1 / 328.15 K)) is 50.1.
        Assert.Equal(50.1, (await worn.Lab.InspectAsync()).AgeYears, tolerance: 0.1);
    }
}
