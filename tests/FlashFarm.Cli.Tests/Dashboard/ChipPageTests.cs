using Microsoft.Playwright;
using static Microsoft.Playwright.Assertions;

namespace FlashFarm.Cli.Tests.Dashboard;

public sealed class ChipPageTests(DashboardFarm shared) : DashboardTest(shared)
{
    private static readonly string[] Actions = ["Power-cycle", "Inject", "Snapshot", "Delete"];

    [SkippableFact]
    public async Task Blocks_bytes_events_and_violations_are_shown_and_looking_changes_nothing()
    {
        var chip = await CreateAsync(new("F59L1G81A") { BadBlocks = BadBlocks.At(5, 9) });
        await chip.EraseBlockAsync(66);
        await chip.ProgramPageAsync(66, 3, Enumerable.Repeat((byte)0xA5, 2048).ToArray());
        await chip.ProgramPageAsync(66, 2, new byte[2048]);
        await chip.Lab.FlipAsync(66, 3, 1000, 0x03);
        await chip.Lab.FlipAsync(66, 3, 2050, 0x80);
        await chip.Lab.FailAsync(FlashOperation.Erase, 700);
        var before = await chip.Lab.InspectAsync();

        await OpenAsync("chips/rig", signInAs: "wall");
        await SeeAsync("Factory bad (2) Grown bad (1)", Card("Blocks"));
        await SeeAsync("erase block 66 1.5 ms", Card("Timeline"));
        await Expect(Card("Timeline").Locator(".lane .program")).ToHaveCountAsync(2);
        await SeeAsync("Program a block's pages from low to high.", Card("Violations"));

        // The map has 64 blocks to a row.
        var map = Card("Blocks").GetByRole(AriaRole.Img);
        var pitch = (await map.BoundingBoxAsync())!.Width / 64;
        await map.ClickAsync(new() { Position = new() { X = 2.5f * pitch, Y = 1.5f * pitch } });
        await SeeAsync("Block 66 · 1 erase (<1%) · 2 of 64 pages", Card("Blocks"));
        await Card("Page").GetByLabel("Page", new() { Exact = true }).FillAsync("3");
        await Expect(Card("Page").Locator(".data mark")).ToHaveTextAsync(["A6"]);
        await Expect(Card("Page").Locator(".spare mark")).ToHaveTextAsync(["7F"]);
        await SeeAsync("Programmed once · 3 flipped bits", Card("Page"));

        await Card("Violations").GetByRole(AriaRole.Link).ClickAsync();
        await SeeAsync("0000 00 00 00", Card("Page"));
        await map.PressAsync("ArrowUp");
        await SeeAsync("Block 2 · 0 erases", Card("Blocks"));

        var after = await chip.Lab.InspectAsync();
        Assert.Equal(before.TimeNs, after.TimeNs);
        Assert.Equal(before.RecentEvents, after.RecentEvents);
    }

    [SkippableFact]
    public async Task The_holder_can_inject_power_cycle_snapshot_and_delete()
    {
        await using var user = ConnectAs("ci");
        await user.CreateAsync(new("TC581282A") { Clock = ChipClock.Virtual }, "rig");
        var chip = await user.OpenAsync("rig");
        await OpenAsync("chips/rig", signInAs: "ci");
        await SeeAsync("Nothing has happened yet");

        await SubmitAsync("Inject", ("effect", "power-cut"), ("on", "erase"), ("blocks", "4"));
        await SeeAsync("The fault was injected");
        await chip.EraseBlockAsync(3);
        await Assert.ThrowsAsync<PowerLostException>(() => chip.EraseBlockAsync(4).AsTask());
        await Expect(Page.Locator(".pill")).ToHaveTextAsync("off");

        await SubmitAsync("Power-cycle");
        await SeeAsync("rig was power-cycled");
        Assert.True((await chip.Lab.InspectAsync()).Powered);

        await SubmitAsync("Snapshot", ("name", "from-the-page"));
        await SeeAsync("Snapshot from-the-page was saved");
        Assert.Equal("rig", Assert.Single(await Farm.ListSnapshotsAsync()).Chip);

        await SubmitAsync("Delete");
        await SeeAsync("No chips yet");
        Assert.Empty(await Farm.ListAsync());
    }

    [SkippableTheory]
    [InlineData("wall", "A viewer can only look.")]
    [InlineData("ci", "Only its holder, lab, or an admin can do this.")]
    public async Task Others_are_told_why_they_can_only_look(string token, string reason)
    {
        await CreateAsync(new("TC581282A"));
        await OpenAsync("chips/rig", token);

        foreach (var button in Actions.Select(Button))
        {
            await Expect(button).ToHaveAttributeAsync("title", reason);
            await Expect(button).ToBeDisabledAsync();
        }
    }

    [SkippableFact]
    public async Task A_custom_part_is_shown_until_its_chip_is_deleted()
    {
        await CreateAsync(new(ChipFiles.LoadPart(Repository.PathOf("examples/parts/small-nand.part.yaml"))));
        await OpenAsync("chips/rig");
        await SeeAsync("SMALL-NAND 256 × 64 × (2048 + 64)");

        await Farm.DeleteAsync("rig");

        await SeeAsync("There is no such chip");
        await Expect(Card("Blocks")).ToBeHiddenAsync();
    }

    [SkippableFact]
    public async Task A_lost_chip_says_so_and_can_still_be_deleted()
    {
        await CreateAsync(new("TC581282A") { Storage = StorageMode.Scratch });
        await OpenAsync("chips/rig");
        await Expect(Card("Blocks")).ToBeVisibleAsync();

        await TestProcess.SignalAsync((await Farm.GetAsync("rig")).Instance!.Pid, "KILL");

        await SeeAsync("This chip is lost");
        await SubmitAsync("Delete");
        await SeeAsync("No chips yet");
    }

    private async Task<RemoteChip> CreateAsync(ChipSpec spec) =>
        await Farm.OpenAsync((await Farm.CreateAsync(spec with { Clock = ChipClock.Virtual }, "rig")).Name);
}
