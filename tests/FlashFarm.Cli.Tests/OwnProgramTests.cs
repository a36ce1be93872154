namespace FlashFarm.Cli.Tests;

public sealed class OwnProgramTests
{
    [SkippableFact]
    public async Task Where_the_runtime_ships_with_us_a_program_is_started_by_its_launcher()
    {
        using var folder = new TempFolder();
        var runtime = Directory.CreateDirectory(folder.PathOf("a/b/c")).FullName;
        var assembly = folder.Write("tool.dll", "");

        var refusal = Assert.Throws<InvalidInputException>(() => new OwnProgram(assembly, runtime));
        File.CreateSymbolicLink(folder.PathOf("tool"), Tools.Require("sh"));
        using var process = new OwnProgram(assembly, runtime).Start(["-c", "echo launched"], captureOutput: true);

        Assert.Contains($"lacks {folder.PathOf("tool")}. Install it again", refusal.Message);
        Assert.Equal("launched\n", (await process.ReadToEndAsync(CancellationToken.None)).Output);
    }
}
