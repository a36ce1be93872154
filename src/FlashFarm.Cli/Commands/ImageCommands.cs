using System.CommandLine;
using FlashDevice.Core;
using FlashFarm.Cli.Shell;

namespace FlashFarm.Cli.Commands;

/// <summary><c>import</c> and <c>export</c>.</summary>
internal static class ImageCommands
{
    private static readonly Argument<string> Source = new("FILE")
    {
        Description = "The image, such as one from ubinize or nanddump; - is standard input. "
            + "gzip and xz are unpacked, and Intel HEX and SREC decoded.",
    };

    private static readonly Argument<string> Target = new("FILE")
    {
        Description = "Where the image goes; - is standard output. A name that ends in .gz is packed.",
    };

    private static readonly Dictionary<ImageSetting, Option> Options = ImageSetting.ForImport.Union(ImageSetting.ForExport)
        .ToDictionary(setting => setting, Option (setting) => setting.Value is null
            ? new Option<bool>(setting.Name) { Description = setting.Description }
            : new Option<string>(setting.Name) { Description = setting.Description, HelpName = setting.Value });

    public static CliCommand Import() => new CliCommand(
        "import", "Replace the blocks that an image covers, all or nothing.",
        "flashfarm import rig-1 rootfs.ubi --start-block 8 --skip-bad", "flashfarm import rig-1 dump.bin.xz --oob",
        "flashfarm import ./board.chip u-boot.bin --pad")
    {
        FarmCommand.Chip, Source, ImageSetting.ForImport.Select(setting => Options[setting]),
    }.OnChip(args => Job(args, Source, ImageSetting.ForImport), ImportAsync);

    public static CliCommand Export() => new CliCommand(
        "export", "Write out a chip's cells as they are, bit errors included. It changes nothing.",
        "flashfarm export rig-1 dump.bin --oob", "flashfarm export rig-1 - --block-count 1 | hexdump -C")
    {
        FarmCommand.Chip, Target, ImageSetting.ForExport.Select(setting => Options[setting]),
    }.OnChip(args => Job(args, Target, ImageSetting.ForExport), ExportAsync, onlyLooks: true);

    private static ImageJob Job(ParseResult args, Argument<string> file, IEnumerable<ImageSetting> settings) =>
        settings.Aggregate(new ImageJob(args.GetRequiredValue(file)), (job, setting) => Options[setting] switch
        {
            Option<bool> flag when args.GetValue(flag) => setting.Apply(job, ""),
            Option<string> option when args.GetValue(option) is { } value => setting.Apply(job, value),
            _ => job,
        });

    private static void CheckIsNotTheChip(ImageJob job, NandChip chip)
    {
        foreach (var path in ChipFileAccess.IsPath(chip.Name) ? job.Paths : [])
            FilePaths.CheckIsNoInput(path, [FilePaths.Real(chip.Name)]);
    }

    private static async Task ImportAsync(ImageJob job, NandChip chip, CancellationToken cancel)
    {
        List<string> warnings = [];
        var blocks = await Terminal.WithProgressAsync(
            $"Importing {job.Path}", progress => job.ImportAsync(chip.Lab, warnings.Add, progress, cancel));

        // A chip file is saved as it is closed, and until then nothing has been imported.
        if (chip is LocalChip)
            await chip.DisposeAsync();
        warnings.ForEach(Terminal.Warn);
        Terminal.Note($"Imported {Phrases.Count(blocks, "block")} into {chip.Name}.");
    }

    private static async Task ExportAsync(ImageJob job, NandChip chip, CancellationToken cancel)
    {
        CheckIsNotTheChip(job, chip);
        List<string> warnings = [];
        await Terminal.WithProgressAsync(
            $"Exporting {chip.Name}", progress => job.ExportAsync(chip.Lab, warnings.Add, progress, cancel));
        warnings.ForEach(Terminal.Warn);
    }
}
