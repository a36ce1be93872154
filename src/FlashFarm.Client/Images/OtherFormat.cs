using System.Buffers.Binary;
using System.Numerics;

namespace FlashFarm;

/// <summary>A kind of file that people take for an image, and that is none.</summary>
/// <param name="What">Its name, after "is".</param>
/// <param name="Advice">How to get an image from it.</param>
/// <param name="Extensions">What such files are called, with spaces between.</param>
/// <param name="Use">When its bytes may be meant for the chip as they are.</param>
internal sealed record OtherFormat(string What, string Advice, string Extensions, OtherFormat.AsItIs Use)
{
    private const string Unpack = "Only gzip and xz are unpacked here: unpack it first";

    private static readonly string[] NotWritten =
        ".xz .zip .7z .rar .zst .bz2 .lzma .lz .lz4 .lzo .tar .tgz .txz .tar.gz .hex .ihex .srec .s19 .s28 .s37 .mot .elf .uf2"
            .Split(' ');

    internal enum AsItIs
    {
        IfForced,

        /// <summary>A boot loader may read it, so a dump or a padded file can start with it.</summary>
        IfWholePages,
        IfWholePagesOrPadded,
    }

    public static OtherFormat? Of(ReadOnlySpan<byte> head) => head switch
    {
        [0x50, 0x4B, 3, 4, ..] => Archive("a zip"),
        [0x37, 0x7A, 0xBC, 0xAF, ..] => Archive("a 7z"),
        [0x28, 0xB5, 0x2F, 0xFD, ..] => Archive("a zstd"),
        _ when head.StartsWith("Rar!"u8) => Archive("a rar"),
        [(byte)'B', (byte)'Z', (byte)'h', >= (byte)'1' and <= (byte)'9', ..] => Archive("a bzip2"),
        [0x04, 0x22, 0x4D, 0x18, ..] or [0x02, 0x21, 0x4C, 0x18, ..] => Packed("an lz4", ".lz4"),
        [0x89, (byte)'L', (byte)'Z', (byte)'O', 0, ..] => Packed("an lzop", ".lzo"),
        _ when head.StartsWith("LZIP\u0001"u8) => Packed("an lzip", ".lz"),
        _ when IsLzma(head) => Packed("an lzma", ".lzma"),
        _ when head.StartsWith("\u007FELF"u8) =>
            new("an ELF file", "Make an image of it with 'objcopy -O binary'", ".elf .axf .out .o .so", AsItIs.IfWholePages),
        _ when head.StartsWith("version https://git-lfs."u8) =>
            Never("a Git LFS pointer", "Fetch the image itself with 'git lfs pull'"),
        [0x3A, 0xFF, 0x26, 0xED, 1, 0, ..] => Never("an Android sparse image", "Expand it with simg2img"),
        [(byte)'Q', (byte)'F', (byte)'I', 0xFB, ..] => Never("a qcow2 disk", "Convert it with 'qemu-img convert -O raw'"),
        _ when head.StartsWith("UF2\nWQ]"u8) => Never("a UF2 file", "Convert it to raw bytes first"),
        _ when head.StartsWith("SQLite format 3\0"u8) && head.Length >= 72 && head[68..].StartsWith("FFCH"u8) =>
            Never("a FlashFarm chip file", "Put it onto a chip with 'flashfarm snapshot restore'"),
        _ => null,
    };

    /// <summary>Refuses a name that promises another format than an export has.</summary>
    public static void CheckExportName(string path)
    {
        if (NotWritten.FirstOrDefault(ending => path.EndsWith(ending, StringComparison.OrdinalIgnoreCase)) is { } extension)
        {
            throw new InvalidInputException(
                $"Cannot write '{path}': an export is raw bytes or gzip, and not {extension[1..]}. "
                    + "Name it .bin or .gz, or pipe - into a program that converts it.");
        }
    }

    public InvalidInputException Refusal(string name) => new(
        $"The {name} starts like {What}, and is no flash image. {Advice}, "
            + $"or add {(Use == AsItIs.IfWholePagesOrPadded ? "--pad" : "--force")} to import it as it is.");

    private static OtherFormat Archive(string what) => new($"{what} file", Unpack, "", AsItIs.IfWholePagesOrPadded);

    private static OtherFormat Packed(string what, string extension) =>
        new($"{what} file", Unpack, extension, AsItIs.IfWholePages);

    private static OtherFormat Never(string what, string advice) => new(what, advice, "", AsItIs.IfForced);

    /// <summary>It has no magic number: the usual properties, a round dictionary size, and a likely or unknown length.</summary>
    private static bool IsLzma(ReadOnlySpan<byte> head) =>
        head is [0x5D or 0x6D, 0, _, _, _, _, _, _, _, _, _, _, _, 0, ..]
        && BitOperations.PopCount(BinaryPrimitives.ReadUInt32LittleEndian(head[1..])) is 1 or 2
        && BinaryPrimitives.ReadInt64LittleEndian(head[5..]) is -1 or (> 0 and < 1L << 38);
}
