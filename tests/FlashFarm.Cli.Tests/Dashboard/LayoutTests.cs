using System.Text;
using Microsoft.Playwright;

namespace FlashFarm.Cli.Tests.Dashboard;

/// <summary>With <c>FLASHFARM_TEST_SCREENSHOTS</c> naming a folder, this also saves a picture of each layout there.</summary>
public sealed class LayoutTests(DashboardFarm shared) : DashboardTest(shared)
{
    private static readonly (ColorScheme Scheme, int Width)[] Layouts =
        [(ColorScheme.Light, 1360), (ColorScheme.Dark, 1360), (ColorScheme.Dark, 380), (ColorScheme.Light, 380)];

    [SkippableFact]
    public async Task Both_pages_fit_wide_and_narrow_windows_in_light_and_dark()
    {
        await OpenAsync();
        await Farm.CreateAsync(
            new("TC581282A") { Labels = new Dictionary<string, string> { ["team"] = "legacy" } }, "small-page");
        await Farm.CreateAsync(new("DS35Q2GB") { Wear = Wear.Percent(120) }, "spi-end-of-life");
        await using var user = ConnectAs("ci");
        await user.LeaseAsync(
            new("F59L4G81CA") { Wear = Wear.Percent(15), Labels = new Dictionary<string, string> { ["job"] = "nightly" } });
        await UseAChipAsync();

        await SeeAsync("on 1 chip");
        await CheckLayoutsAsync("fleet");
        await Page.GetByRole(AriaRole.Link, new() { Name = "boot-rig" }).ClickAsync();
        await Card("Violations").GetByRole(AriaRole.Link).Last.ClickAsync();
        await Assertions.Expect(Card("Page").Locator("mark").First).ToBeVisibleAsync();
        await CheckLayoutsAsync("chip");
        await Button("Inject").ClickAsync();
        await CheckLayoutsAsync("dialog");
    }

    private async Task CheckLayoutsAsync(string name)
    {
        HashSet<string> backgrounds = [];
        foreach (var (scheme, width) in Layouts)
        {
            await Page.EmulateMediaAsync(new() { ColorScheme = scheme });
            await Page.SetViewportSizeAsync(width, 900);
            Assert.Equal(width, await Page.EvaluateAsync<int>("document.documentElement.scrollWidth"));
            backgrounds.Add(await Page.EvaluateAsync<string>("getComputedStyle(document.body).backgroundColor"));
            if (Environment.GetEnvironmentVariable("FLASHFARM_TEST_SCREENSHOTS") is not { } folder)
                continue;

            // The second poll starts once the first has been drawn.
            await Page.WaitForResponseAsync("**/v1/status");
            await Page.WaitForResponseAsync("**/v1/status");
            await Page.ScreenshotAsync(
                new() { Path = Path.Combine(folder, $"{name}-{scheme}-{width}.png".ToLowerInvariant()), FullPage = true });
        }

        Assert.Equal(2, backgrounds.Count);
    }

    /// <summary>Leaves something in every panel: uneven wear, data, bad blocks of each kind, flips and violations.</summary>
    private async Task UseAChipAsync()
    {
        static Wear WearOf(int zone) =>
            Wear.Cycles((int)(4000 + 70_000 * Math.Exp(-Math.Pow((zone - 70) / 60.0, 2)) + zone * 7919 % 13 * 1200));
        ChipSpec spec = new("F59L2G81A")
        {
            Seed = 7,
            Clock = ChipClock.Virtual,
            BadBlocks = BadBlocks.At(77, 412, 901, 1290, 1633, 1999),
            Wear = Enumerable.Range(0, 256)
                .Aggregate(Wear.Cycles(0), (wear, zone) => wear.With(NumberSet.Range(zone * 8, zone * 8 + 7), WearOf(zone))),
            Labels = new Dictionary<string, string> { ["bench"] = "3" },
        };
        var chip = await Farm.OpenAsync((await Farm.CreateAsync(spec, "boot-rig")).Name);
        var text = Encoding.ASCII.GetBytes("boot=nand0 root=ubi0:rootfs console=ttyS0,115200".PadRight(64, '\0'));
        byte[] page = [.. text, .. new byte[64], .. Enumerable.Repeat((byte)0xFF, 2048 - 128)];

        var fill = new Batch();
        foreach (var block in Enumerable.Range(0, 24).Concat(Enumerable.Range(448, 230)).Where(block => block % 17 != 16))
        {
            for (var index = 0; index < (block < 24 ? 64 : 1 + block * 31 % 20); index++)
                fill.ProgramPage(chip.Part, chip.Part.RowOf(block, index), text);
            await chip.ExecuteAsync(fill);
            fill.Clear();
        }

        await chip.Lab.FailAsync(FlashOperation.Erase, 560);
        await chip.Lab.FailAsync(FlashOperation.Program, 723);
        foreach (var block in (int[])[30, 31, 32, 33])
        {
            await chip.EraseBlockAsync(block);
            foreach (var index in block == 31 ? [0, 1, 2, 3, 4, 6, 7, 8, 5] : Enumerable.Range(0, 12))
                await chip.ProgramPageAsync(block, index, page);
            for (var index = 0; index < 14; index++)
                await chip.ReadPageAsync(block, index);
            if (block == 32)
                await chip.ExecuteAsync(fill.Clear().Command(0x00).PageAddress(chip.Part, 64, 0).Command(0x30).Read(4).Wait());
        }

        await chip.ExecuteAsync(fill.Clear().EraseBlock(chip.Part, chip.Part.RowOf(77, 0)));
        await chip.Lab.FlipAsync(31, 5, 21, 0x04);
        await chip.Lab.FlipAsync(31, 5, 2061, 0x10);
    }
}
