using System.Text;
using System.Text.Json.Nodes;
using FlashDevice.Core;
using FlashDevice.Files;

namespace FlashFarm.Cli.Tests.Fuzzing;

/// <summary>Anyone can forge a chip file and its checksums, so each layer is mutated behind the checks before it.</summary>
public sealed class ChipFileFuzzTests : IDisposable
{
    private static readonly byte[][] Numbers =
    [
        [0], [1], [0x7F], [0xFF], [0xFF, 0xFF, 0xFF, 0x7F], [0xFF, 0xFF, 0xFF, 0xFF], [0, 0, 0, 0x80], [0, 0, 0, 0], [0, 0, 1, 0],
        BitConverter.GetBytes(long.MaxValue), BitConverter.GetBytes(double.NaN), BitConverter.GetBytes(double.MaxValue),
    ];

    private static readonly byte[][] Words =
        [.. "0 9 99999999999 - \" , : { } [ ] null \"\" % \\ud800 ./x.yaml".Split(' ').Select(Encoding.UTF8.GetBytes)];

    private readonly TempFolder _folder = new();

    private string Mutant => _folder.PathOf("mutant.chip");

    public void Dispose() => _folder.Dispose();

    [Fact]
    public async Task Any_change_to_the_bytes_is_refused_and_behind_the_seal_none_gives_other_cells()
    {
        var chip = await UsedChipAsync();
        ChipFile.Save(Mutant, chip);
        var (bytes, records) = (File.ReadAllBytes(Mutant), Hex(chip));

        await Fuzz.RunAsync(quick: 300, async random =>
        {
            var mutant = bytes.ToArray();
            var piece = random.Pick(Numbers);

            // SQLite's structure is at the start of each of its pages.
            piece.CopyTo(mutant, Math.Min(random.Next(bytes.Length) & (random.Next(2) == 0 ? ~0 : ~0x7E0), bytes.Length - 8));
            await File.WriteAllBytesAsync(Mutant, mutant);
            if (!mutant.SequenceEqual(bytes))
                Assert.Throws<InvalidInputException>(() => ChipSnapshot.Load(Mutant));
            FileHeader.Seal(Mutant);
            Assert.Equal(records, Hex(ChipSnapshot.Load(Mutant).Fork()));
        });
    }

    [Fact]
    public async Task Forged_records_and_specs_give_a_chip_that_works_or_a_refusal()
    {
        var chip = await UsedChipAsync();
        JsonNode spec = SpecDocument.Write(chip.Spec);
        Row[] rows = [ChipRows.Text(ChipRows.SpecKey, spec.ToJsonString()), .. chip.AllRecords().Select(ChipRows.Of)];

        await Fuzz.RunAsync(quick: 400, async random =>
        {
            var (mutants, index) = (rows.ToArray(), random.Next(rows.Length));
            var (key, value) = (rows[index].Key, rows[index].Value!);

            // A record's fields come before its cells.
            var fields = key == ChipRows.SpecKey ? value.Length : Math.Min(value.Length, 100);
            mutants[index] = random.Next(8) switch
            {
                0 => new(key ^ (1L << random.Next(36)), value),
                1 => new(key, null),
                _ => new(key, [.. random.Mutate(value[..fields], key == ChipRows.SpecKey ? Words : Numbers), .. value[fields..]]),
            };
            using (var file = new NewRecordFile(Mutant, FileKind.Chip, chip.Part.RawPageSize))
            {
                file.Add(mutants);
                file.Finish();
            }

            await UseAsync(LocalChip.Create(ChipSpec.FromSnapshot(Mutant)));
        });
    }

    private static string Hex(Chip chip) =>
        string.Join(' ', chip.AllRecords().Select(record => Convert.ToHexString(record.Value!)));

    /// <summary>A chip with a record of every kind.</summary>
    private static async Task<Chip> UsedChipAsync()
    {
        var chip = LocalChip.Create(new ChipSpec("DS35Q2GB") { Seed = 1, Wear = Wear.Percent(50), BadBlocks = BadBlocks.At(5) });
        await chip.Lab.InjectAsync(new(FlashOperation.Read, FaultEffect.Flip) { After = 0, Lasting = true });
        await chip.ProgramPageAsync(1, 0, Seeded.Bytes(2048));
        await chip.Lab.AgeAsync(TimeSpan.FromDays(10));
        await chip.ReadPageAsync(1, 0);
        await chip.Lab.FailAsync(FlashOperation.Erase, 2);
        return chip.Snapshot().Fork();
    }

    private static async Task UseAsync(LocalChip chip)
    {
        Func<Task>[] uses =
        [
            () => chip.Lab.InspectAsync(),
            () => chip.Lab.InspectPageAsync(1, 0),
            () => chip.Lab.ListFaultsAsync(),
            () => chip.Lab.ExportAsync(Stream.Null, new() { StartBlock = 1, BlockCount = 1, Corrected = true }),
            () => chip.ReadPageAsync(1, 0).AsTask(),
            () => chip.ReadPageAsync(1, 63).AsTask(),
            () => chip.ProgramPageAsync(1, 0, new byte[16]).AsTask(),
            () => chip.EraseBlockAsync(1).AsTask(),
            () => chip.EraseBlockAsync(2).AsTask(),
            () => Task.FromResult(Hex(chip.Snapshot().Fork())),
        ];
        foreach (var use in uses)
        {
            // The chip may be worn out or full of faults, which is no fault of ours.
            if (await Record.ExceptionAsync(use) is { } error and not (FlashException or PowerLostException))
                System.Runtime.ExceptionServices.ExceptionDispatchInfo.Throw(error);
        }
    }
}
