using System.Text;
using static FlashFarm.Cli.Tests.Images.ImageSamples;

namespace FlashFarm.Cli.Tests.Images;

/// <summary>Intel HEX and SREC.</summary>
public sealed class HexImportTests
{
    private const string End = ":00000001FF\n";
    private const string Intel = $":020000040800F2\n:080000006669726D776172659B\n:0400000508000000EF\n{End}";
    private const string Srec = "S00600004844521B\nS30D080000006669726D776172658D\nS5030001FB\nS70508000000F2\n";

    private static readonly ImageOptions Padded = new() { Pad = true };

    private readonly LocalChip _chip = Create("F59L1G81A");

    [Theory]
    [InlineData(Intel, "Intel HEX")]
    [InlineData(Srec, "SREC")]
    public async Task Records_are_data_however_the_text_was_saved(string text, string format)
    {
        string[] texts =
        [
            text, text.ToLowerInvariant(), text.ReplaceLineEndings("\r\n"), text.ReplaceLineEndings("\r"), text.TrimEnd(),
            $"\n; made by hand\n{text.ReplaceLineEndings(" \n\n\t")}\u001A", $"\uFEFF{text}\uFEFF{text}",
        ];
        foreach (var encoding in (Encoding[])[Encoding.UTF8, Encoding.Unicode, Encoding.BigEndianUnicode, Encoding.UTF32])
        {
            foreach (var saved in texts.Select(encoding.GetBytes))
            {
                var chip = Create("F59L1G81A");
                Assert.Matches(
                    $"^The image is {format}: its lowest address, 0x08000000,.* 8 bytes[^\n]*$",
                    await chip.Import(saved, Padded));
                Assert.Equal<byte[]>([.. "firmware"u8, .. Blank(2040)], (await chip.Export(new() { BlockCount = 1 }))[..2048]);
            }
        }

        Assert.Contains("--pad", await _chip.Refusal(Encoding.ASCII.GetBytes(text)));
    }

    [Fact]
    public async Task Records_in_any_order_land_at_their_addresses_with_FF_between()
    {
        for (var seed = 0; seed < 20; seed++)
        {
            var (random, expected, text) = (new Random(seed), Blank(128 * 2048), new StringBuilder());
            var lowest = random.NextInt64(uint.MaxValue - expected.Length);
            foreach (var slot in Enumerable.Range(0, 60).Select(_ => random.Next(1024)).Append(0).Distinct())
            {
                var (data, address) =
                    (Seeded.Bytes(random.Next(1, 251), slot), BitConverter.GetBytes((uint)(lowest + 256 * slot)));
                data.CopyTo(expected, 256 * slot);
                text.Append(seed % 2 == 0
                    ? IntelLine(4, 0, address[3], address[2]) + IntelLine(0, BitConverter.ToUInt16(address), data)
                    : Line("S3", [(byte)(data.Length + 5), .. Enumerable.Reverse(address), .. data], sum: 0xFF));
            }

            var chip = Create("F59L1G81A");
            await chip.Import(Encoding.ASCII.GetBytes(text + (seed % 2 == 0 ? End : "S70500000000FA")), Padded);
            Assert.Equal(expected, await chip.Export(new() { BlockCount = 2 }));
        }
    }

    [Fact]
    public async Task An_offset_wraps_within_its_segment()
    {
        await _chip.Import(Encoding.ASCII.GetBytes(IntelLine(2, 0, 0x10, 0) + IntelLine(0, 0xFFFF, 1, 2) + End));

        Assert.Equal<byte[]>([2, .. Blank(0xFFFE), 1], (await _chip.Export(new() { BlockCount = 1 }))[..0x10000]);
    }

    [Theory]
    [InlineData($":0100000041BF\n{End}", "line 1 does not match its checksum")]
    [InlineData($":0100000041BE\r\n:0200000041BD\r\n{End}", "line 2 does not have the length")]
    [InlineData($":0100000041BE\n:01000000G1BE\n{End}", "line 2 is not whole pairs")]
    [InlineData($"firmware 1.2\n:0100000041BE\n{End}", "line 1 is not a record")]
    [InlineData($":0100000041BE\n:0100000042BD\n{End}", "line 2 gives address 0x00000000 a second")]
    [InlineData($":0100000641B8\n{End}", "type 06")]
    [InlineData($":0100000041BE\n:020000041FFFDC\n:0100000041BE\n{End}", "0x00000000 and at 0x1FFF0000, further apart")]
    [InlineData(":0100000041BE\n", "cut short")]
    [InlineData(End, "holds no data")]
    [InlineData("S104000041BA\nS5030002FA\n", "counts 2 data records, and 1")]
    [InlineData("S104000041BB\n", "checksum")]
    public async Task A_damaged_file_is_refused_with_its_line_even_if_forced(string text, string reason) =>
        Assert.Contains(reason, await _chip.Refusal(Encoding.ASCII.GetBytes(text), new() { Force = true }));

    [Fact]
    public async Task No_change_to_what_the_checksums_cover_gives_other_data()
    {
        foreach (var text in (string[])[Intel, Srec])
        {
            // SREC's checksum leaves out the digit that says how wide a record's address is.
            foreach (var at in Enumerable.Range(1, text.Length).Where(end => text[..end] is not [.., 'S', '3']))
            {
                var changed = Encoding.ASCII.GetBytes(text);
                changed[at - 1] = (byte)(changed[at - 1] == '1' ? '2' : '1');
                var chip = Create("F59L1G81A");
                if (await Record.ExceptionAsync(() => chip.Import(changed, Padded)) is not InvalidInputException)
                    Assert.Equal("firmware"u8.ToArray(), (await chip.Export(new() { BlockCount = 1 }))[..8]);
            }
        }
    }

    [Fact]
    public async Task An_srec_file_with_no_end_is_imported_with_a_warning() =>
        Assert.Contains("could be cut short", await _chip.Import("S104000041BA\n"u8.ToArray(), Padded));

    private static string IntelLine(byte type, int offset, params byte[] data) =>
        Line(":", [(byte)data.Length, (byte)(offset >> 8), (byte)offset, type, .. data], sum: 0);

    private static string Line(string start, byte[] bytes, byte sum) =>
        $"{start}{Convert.ToHexString([.. bytes, (byte)(sum - bytes.Sum(value => value))])}\n";
}
