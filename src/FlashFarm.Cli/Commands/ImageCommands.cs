using System.CommandLine;
using FlashFarm.Cli.Shell;

namespace FlashFarm.Cli.Commands;

/// <summary><c>import</c> and <c>export</c>.</summary>
internal static class ImageCommands
{
    private static readonly Argument<string> Source = new("FILE")
    {
        Description = "The image, such as one from ubinize or nanddump.",
    };

    private static readonly Argument<string> Target = new("FILE") { Description = "Where the image goes; - is standard output." };

    private static readonly Option<bool> Oob = new("--oob")
    {
        Description = "Each page is followed by its spare bytes, as with nanddump --oob.",
    };

    private static readonly Option<int> StartBlock = new("--start-block")
    {
        Description = "The block at which the image starts.",
        HelpName = "N",
    };

    private static readonly Option<bool> SkipBad = new("--skip-bad")
    {
        Description = "Pass over blocks that are bad or marked so.",
    };

    private static readonly Option<int?> BlockCount = new("--block-count")
    {
        Description = "Only this many blocks.",
        HelpName = "N",
    };

    public static CliCommand Import() => new CliCommand(
        "import", "Replace the blocks that an image covers, all or nothing.",
        "flashfarm import rig-1 rootfs.ubi --start-block 8 --skip-bad", "flashfarm import rig-1 dump.bin --oob")
    {
        FarmCommand.Chip, Source, Oob, StartBlock, SkipBad,
    }.OnChip(ImportAsync);

    public static CliCommand Export() => new CliCommand(
        "export", "Write out a chip's cells as they are, bit errors included. It changes nothing.",
        "flashfarm export rig-1 dump.bin --oob", "flashfarm export rig-1 - --block-count 1 | hexdump -C")
    {
        FarmCommand.Chip, Target, Oob, StartBlock, SkipBad, BlockCount,
    }.OnChip(ExportAsync);

    private static ImageOptions Layout(ParseResult args) =>
        new() { Oob = args.GetValue(Oob), StartBlock = args.GetValue(StartBlock), SkipBadBlocks = args.GetValue(SkipBad) };

    private static async Task ImportAsync(ParseResult args, NandChip chip, CancellationToken cancel)
    {
        var path = args.GetRequiredValue(Source);
        if (path != "-" && !File.Exists(path))
            throw new InvalidInputException($"There is no file '{path}'. Check the path.");
        await using var image = path == "-" ? Console.OpenStandardInput() : File.OpenRead(path);
        var blocks = 0;
        await Terminal.WithProgressAsync($"Importing {path}", 1, async report =>
            blocks = await chip.Lab.ImportAsync(image, Layout(args), new Reporter(report), cancel));
        Terminal.Note($"Imported {Quantities.Size(image.Length)} into {blocks} block{(blocks == 1 ? "" : "s")} of {chip.Name}.");
    }

    private static async Task ExportAsync(ParseResult args, NandChip chip, CancellationToken cancel)
    {
        var path = args.GetRequiredValue(Target);
        if (path == "-" && !Console.IsOutputRedirected)
            throw new InvalidInputException("An image is not for a terminal; name a file, or pipe it to a program.");
        using var image = new OutputFile(path);
        await Terminal.WithProgressAsync($"Exporting {chip.Name}", 1, report =>
            chip.Lab.ExportAsync(
                image.Stream, Layout(args) with { BlockCount = args.GetValue(BlockCount) }, new Reporter(report), cancel));
        image.Commit();
    }

    // Progress<T> would report later, on another thread, perhaps after the bar has gone.
    private sealed class Reporter(Action<double> report) : IProgress<double>
    {
        public void Report(double value) => report(value);
    }
}
