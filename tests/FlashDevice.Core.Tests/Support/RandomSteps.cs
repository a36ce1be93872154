namespace FlashDevice.Core.Tests;

/// <summary>
/// Seeded nonsense that is close enough to real traffic to reach deep states: whole sequences with steps lost and added.
/// </summary>
internal sealed class RandomSteps(Part part, int seed)
{
    private static readonly string[] ParallelSequences =
    [
        "00 A 30 w r",
        "00 A 35 w 85 A d 10 w",
        "80 A d 85 C d 10 w 70 r",
        "80 A d 15 w 80 A d 15",
        "80 A d 11 w 81 A d 15 w F1 r 71 r",
        "60 R D0",
        "60 R 60 R D0 w",
        "60 R 60 R 33 w 31 w 00 A 05 C E0 r 3F",
        "60 R 60 R 30 w 8C A 11 w 8C A d 15 w 60 R 60 R 3A w",
        "00 A 30 w 31 w r 31 w r 3F w r",
        "00 A 30 w 8C A 15 w 00 A 3A w 8C A d 10",
        "50 A w r 80 A d 10",
        "01 A w r",
        "90 C r",
        "FF w",
        "70 r r r 00 r",
    ];

    private static readonly string[] OnfiSequences =
    [
        "EC 0 w r 05 C E0 r",
        "ED 0 70 r w 00 r",
        "EF F P w EE F w r",
        "EF F P w 80 A d 10 w 00 A 30 w 70 r 00 r",
        "80 A d 11 w 78 R r 80 A d 10 78 R r",
        "60 R D1 w 60 R D0 w",
        "00 A 00 A 30 w 06 A E0 r",
        "00 A 30 w 00 A 31 w r 3F",
        "00 A 35 w 00 A 36 w 85 A 11 w 85 A 10 w 7B r 8B A 10",
        "29 17 04 19 80 A d 10 w 00 A 30 w r FF",
        "7A R r",
    ];

    private readonly string[] _sequences = [.. ParallelSequences, .. part.Has(PartFeatures.Onfi) ? OnfiSequences : []];
    private readonly Random _random = new(seed);
    private readonly byte[] _opcodes = [.. CommandSet.Of(part).Select(command => command.Opcode)];

    public List<Step> Take(int count)
    {
        List<Step> steps = [];
        while (steps.Count < count)
        {
            var batch = new Batch();
            if (part.Bus == BusKind.Spi)
                AddSpi(batch);
            else
                AddParallel(batch);
            foreach (var step in batch.Steps)
            {
                if (_random.Next(25) == 0)
                    steps.AddRange(Stray().Steps);
                if (_random.Next(25) != 0)
                    steps.Add(step);
            }
        }

        return steps;
    }

    private Batch Stray() => _random.Next(9) switch
    {
        0 => new Batch().PowerOff().SampleReady().PowerOn(),
        1 => new Batch().WriteProtect(true).DelayNs(_random.Next(1000)).WriteProtect(_random.Next(8) == 0),
        2 => new Batch().DelayNs(_random.Next(400_000)),
        3 => new Batch().SampleReady().SampleReady().SampleReady(),
        4 => new Batch().Poll(part.Bus == BusKind.Spi ? (byte)0x01 : (byte)0x40, part.Bus == BusKind.Spi ? (byte)0 : (byte)0x40),
        5 => new Batch().PowerOn().WriteProtect(false),
        _ when part.Bus == BusKind.Spi => new Batch().Spi([Opcode(), .. Bytes(_random.Next(6))], _random.Next(4)),
        6 => new Batch().Address(Bytes(1 + _random.Next(6))),
        _ => new Batch().Command(Opcode()),
    };

    private void AddParallel(Batch batch)
    {
        foreach (var word in _sequences[_random.Next(_sequences.Length)].Split(' '))
        {
            _ = word switch
            {
                "A" => batch.PageAddress(part, Row(), Column()),
                "C" => batch.Address(BitConverter.GetBytes((ushort)Column())),
                "R" => batch.Address(BitConverter.GetBytes(Row()).AsSpan(0, part.RowCycles)),
                "0" => batch.Address(0),
                "F" => batch.Address(_random.GetItems<byte>([0x01, 0x90, 0x90, 0x90, 0xA0], 1)),
                "P" => batch.Write([.. _random.GetItems<byte>([0, 0, 0, 1, 3, 8, 8, 9], 1), 0, 0, 0]),
                "d" => batch.Write(Bytes(Length())),
                "r" => batch.Read(Length()),
                "w" => batch.Wait(),
                _ => batch.Command(Convert.ToByte(word, 16)),
            };
        }
    }

    private void AddSpi(Batch batch) => _ = _random.Next(14) switch
    {
        < 3 => batch.Unlock(part).ProgramPage(part, Row(), Bytes(Length())),
        < 6 => batch.ReadPage(part, Row(), Column(), Length()),
        6 => batch.EraseBlock(part, Row()),
        7 => batch.Spi([0x1F, 0xB0, (byte)(_random.Next(256) & (_random.Next(6) == 0 ? 0xFF : 0x11))]),
        8 => batch.Spi([0x06]).Spi([0x84, .. Bytes(2)], Bytes(Length())).Spi([0x10, 0, 0, (byte)Row()]),
        9 => batch.Spi([Opcode(), .. Bytes(3)], Length()),
        10 => AfterPageRead(batch.Frame(part.Spi!, SpiAction.PageRead, Row()).Wait()),
        11 => batch.Frame(part.Spi!, SpiAction.GetRegister, part.Spi!.StatusAddress, read: 1 + _random.Next(16)),
        _ => batch.Status(part).Status(part).Wait(),
    };

    /// <summary>Whatever the family has beyond the common commands, with an address that it can use.</summary>
    private Batch AfterPageRead(Batch batch)
    {
        for (var left = _random.Next(4); left >= 0; left--)
        {
            var command = part.Spi![Opcode()] ?? part.Spi[SpiAction.WriteEnable]!;
            var address = command.Action == SpiAction.AddLink ? _random.Next(6) << 16 | _random.Next(8) : Row();
            var header = command.WriteHeader(new byte[SpiCommand.LongestHeader], address);
            batch.Spi([0x06]).Spi(header, command.Answers ? 3 * Length() : 0).Wait();
        }

        return batch;
    }

    // Permanent locks would soon leave nothing to program.
    private byte Opcode() => _random.Next(10) == 0 ? (byte)_random.Next(256)
        : _opcodes[_random.Next(_opcodes.Length)] is var opcode && part.Spi?[opcode]?.Share is null ? opcode
        : (byte)0xFF;

    private int Row() => part.RowOf(_random.Next(6), _random.Next(8) == 0 ? part.PagesPerBlock - 1 : _random.Next(3));

    private int Column() => _random.Next(3) == 0 ? _random.Next(part.RawPageSize + 8) : 0;

    private int Length() => _random.Next(4) == 0 ? 1 + _random.Next(part.RawPageSize + 8) : 1 + _random.Next(4);

    private byte[] Bytes(int count) => Chips.Noise(count, _random.Next());
}
