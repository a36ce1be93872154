namespace FlashFarm.Cli.Tests.Commands;

public sealed class ParameterDumpTests
{
    [Fact]
    public async Task A_page_read_from_a_chip_becomes_a_part_file_that_runs()
    {
        using var folder = new TempFolder();
        var source = folder.Write("source.part.yaml", "{name: ACME-1G, extends: MX30LF1G18AC, maker: ACME, blocks: 512}");
        var reply = await LocalChip.Create(new ChipSpec(ChipFiles.LoadPart(source)))
            .ExecuteAsync(new Batch().Command(0xEC).Address(0).Wait().Read(768));
        await File.WriteAllBytesAsync(folder.PathOf("Page.BIN"), reply.Data);

        var result = (await FlashFarmTool.RunAsync("parts", folder.PathOf("Page.BIN"))).Succeeded();
        var part = ChipFiles.LoadPart(folder.Write("mine.part.yaml", result.Output));
        var again = await LocalChip.Create(new ChipSpec(part))
            .ExecuteAsync(new Batch().Command(0xEC).Address(0).Wait().Read(768));

        Assert.Equal(("ACME-1G", 512), (part.Name, part.Blocks));
        Assert.Equal(reply.Data.ToArray(), again.Data.ToArray());
        Assert.StartsWith("# Assumed: The ID", result.Output);
        Assert.Contains("Assumed: The ID", result.Error);

        var refused = await FlashFarmTool.RunAsync("parts", folder.Write("empty.bin", ""));
        Assert.Equal(2, refused.ExitCode);
        Assert.Contains("empty.bin: It does not start with 'ONFI'", refused.Error);
    }
}
