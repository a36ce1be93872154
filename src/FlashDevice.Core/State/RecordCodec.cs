using System.Runtime.InteropServices;
using System.Text.Json.Nodes;

namespace FlashDevice.Core;

/// <summary>The bytes of each record, in storage format 1. Numbers are little-endian.</summary>
internal static class RecordCodec
{
    private const int PageHeaderBytes = 32;

    // Every sector of a cut page is uncoded. Clearing the bit of a sector that the part lacks marks the cut, in a record that
    // every release reads alike.
    private const uint CutSectors = uint.MaxValue >> 1;

    public static byte[] Write(Die die, RecordKey key) => key.Kind switch
    {
        RecordKind.Chip => Build(64, writer => WriteChip(die, writer)),
        RecordKind.Rules => Build(256, writer => WriteRules(die, writer)),
        RecordKind.Block => Build(16, writer => WriteBlock(die.Cells[key.Index], writer)),
        RecordKind.Page => WritePage(die.Cells.PageAt(key.Index), die.Part),
        _ => Build(64, writer => WriteFault(die.Faults.Log[key.Index], writer)),
    };

    public static void Read(Die die, RecordKey key, byte[] value)
    {
        using var reader = new BinaryReader(new MemoryStream(value, writable: false));
        var part = die.Part;
        RecordRules.CheckKey(key, part);
        switch (key.Kind)
        {
            case RecordKind.Chip:
                ReadChip(die, reader);
                RecordRules.CheckChip(die);
                break;
            case RecordKind.Rules:
                for (var left = reader.ReadInt32(); left > 0; left--)
                {
                    die.Faults.Add(
                        serial: reader.ReadInt32(),
                        rule: ProfileDocument.ReadRule(JsonNode.Parse(reader.ReadString()) ?? new JsonObject()));
                }

                RecordRules.CheckRules(die);
                break;
            case RecordKind.Block:
                ReadBlock(die.Cells.Load(key.Index), reader);
                RecordRules.Check(die.Cells[key.Index], part);
                break;
            case RecordKind.Page:
                die.Cells.Load(part.BlockOf(key.Index))
                    .SetPage(part.PageOf(key.Index), RecordRules.Check(ReadPage(part, reader), part), part.PagesPerBlock);
                break;
            default:
                die.Faults.Log[key.Index] = RecordRules.Check(ReadFault(reader));
                break;
        }

        if (reader.BaseStream.Position != value.Length)
            throw new InvalidDataException("It is longer than its fields.");
    }

    private static void WriteChip(Die die, BinaryWriter writer)
    {
        writer.Write(die.Clock.Now);
        writer.Write(die.ShelfAge);
        writer.Write(die.Locks.Otp);
        writer.Write(die.Locks.LowBlocks);
        writer.Write(die.Faults.Fired);
        writer.Write(die.Faults.Counters.Count);
        foreach (var (rule, count) in die.Faults.Counters.OrderBy(counter => counter.Key))
        {
            writer.Write(rule);
            writer.Write(count);
        }

        var locks = die.Locks;
        if (locks == new PermanentLocks(locks.Otp, locks.LowBlocks))
            return;
        writer.Write(locks.Groups);
        writer.Write(locks.GroupsAreFinal);
        writer.Write(locks.NorReads);
        writer.Write(locks.KeptProtection ?? (short)-1);
        WriteNumbers([.. MemoryMarshal.Cast<uint, int>(locks.Links)], writer);
    }

    private static void ReadChip(Die die, BinaryReader reader)
    {
        die.Clock.AdvanceTo(RecordRules.CheckTime(reader.ReadInt64()));
        die.ShelfAge = reader.ReadDouble();
        die.Locks = new(reader.ReadBoolean(), reader.ReadInt32());
        die.Faults.Fired = reader.ReadInt64();
        for (var left = reader.ReadInt32(); left > 0; left--)
            die.Faults.Counters[reader.ReadInt64()] = reader.ReadInt64();
        if (die.Part.Spi is not null && HasMore(reader))
        {
            die.Locks = die.Locks with
            {
                Groups = reader.ReadInt32(),
                GroupsAreFinal = reader.ReadBoolean(),
                NorReads = reader.ReadBoolean(),
                KeptProtection = reader.ReadInt16() is >= 0 and var kept ? (byte)kept : null,
                Links = ReadArray<uint>(reader, reader.ReadInt32()) is [_, ..] links ? links : null,
            };
        }

    }

    private static void WriteRules(Die die, BinaryWriter writer)
    {
        writer.Write(die.Faults.Injected.Count());
        foreach (var active in die.Faults.Injected)
        {
            writer.Write(active.Serial);
            writer.Write(ProfileDocument.WriteRule(active.Rule).ToJsonString());
        }
    }

    private static void WriteBlock(Block block, BinaryWriter writer)
    {
        writer.Write(block.Erases);
        writer.Write((byte)block.Flags);
        WriteNumbers(block.Reads ?? [], writer);
    }

    private static void ReadBlock(Block block, BinaryReader reader)
    {
        block.Erases = reader.ReadInt32();
        block.Flags = (BlockFlags)reader.ReadByte();
        var reads = ReadNumbers(reader);
        (block.Reads, block.TotalReads) = (reads.Length == 0 ? null : reads, reads.Sum(count => (long)count));
    }

    private static byte[] WritePage(Page page, Part part) =>
        Build(PageHeaderBytes + 4 * (page.Flips.Length + page.Unstable.Length) + (page.Data?.Length ?? 0), writer =>
        {
            writer.Write(page.Programs);
            writer.Write(page.Cycles);
            writer.Write(page.ProgrammedAtAge);
            writer.Write(page.WasCut && part.Sectors < 32 ? CutSectors : page.UncodedSectors);
            WriteNumbers(page.Flips, writer);
            WriteNumbers(page.Unstable, writer);
            writer.Write(page.Data?.Length ?? 0);
            writer.Write(page.Data ?? []);
            writer.Write(page.HiddenParity ?? []);
        });

    private static Page ReadPage(Part part, BinaryReader reader) =>
        ReadPageFields(part, reader) is var page && page.UncodedSectors == CutSectors && part.Sectors < 32
            ? page with { UncodedSectors = uint.MaxValue, WasCut = true }
            : page;

    private static Page ReadPageFields(Part part, BinaryReader reader) => new()
    {
        Programs = reader.ReadInt32(),
        Cycles = reader.ReadInt32(),
        ProgrammedAtAge = reader.ReadDouble(),
        UncodedSectors = reader.ReadUInt32(),
        Flips = ReadNumbers(reader),
        Unstable = ReadNumbers(reader),
        Data = reader.ReadInt32() == 0 ? null : ReadArray<byte>(reader, part.RawPageSize),
        HiddenParity = HasMore(reader) && part.GivenEcc is { Parity: null }
            ? ReadArray<byte>(reader, part.Sectors * Bch.For(part).ParitySize)
            : null,
    };

    private static bool HasMore(BinaryReader reader) => reader.BaseStream.Position < reader.BaseStream.Length;

    private static void WriteFault(FiredFault fault, BinaryWriter writer)
    {
        writer.Write(fault.Number);
        writer.Write(fault.TimeNs);
        writer.Write((byte)fault.Operation);
        writer.Write((byte)fault.Effect);
        writer.Write(fault.Block);
        writer.Write(fault.Page);
        writer.Write(fault.Cause);
    }

    private static FiredFault ReadFault(BinaryReader reader) => new()
    {
        Number = reader.ReadInt64(),
        TimeNs = reader.ReadInt64(),
        Operation = (FlashOperation)reader.ReadByte(),
        Effect = (FaultEffect)reader.ReadByte(),
        Block = reader.ReadInt32(),
        Page = reader.ReadInt32(),
        Cause = reader.ReadString(),
    };

    private static void WriteNumbers(int[] numbers, BinaryWriter writer)
    {
        writer.Write(numbers.Length);
        writer.Write(MemoryMarshal.AsBytes(numbers.AsSpan()));
    }

    private static int[] ReadNumbers(BinaryReader reader) => ReadArray<int>(reader, reader.ReadInt32());

    private static T[] ReadArray<T>(BinaryReader reader, int count)
        where T : unmanaged
    {
        if ((uint)count > reader.BaseStream.Length)
            throw new EndOfStreamException();
        T[] items = count == 0 ? [] : new T[count];
        reader.ReadExactly(MemoryMarshal.AsBytes(items.AsSpan()));
        return items;
    }

    private static byte[] Build(int expectedSize, Action<BinaryWriter> write)
    {
        var stream = new MemoryStream(expectedSize);
        using var writer = new BinaryWriter(stream);
        write(writer);
        return stream.Length == stream.Capacity ? stream.GetBuffer() : stream.ToArray();
    }
}
