using System.Buffers.Binary;
using System.Runtime.Intrinsics;
using FlashDevice.Core;

namespace FlashFarm;

/// <summary>
/// A BCH code for flash sectors of up to 1,000 bytes. It corrects <see cref="Strength"/> flipped bits in the data and
/// parity together, and always detects one more. All-FF data has all-FF parity, so erased sectors read as clean.
/// </summary>
public sealed class Bch
{
    internal const int MaxStrength = 8;
    private const int MaxDataBytes = 1000;

    private static readonly Bch?[] Codes = new Bch?[MaxStrength + 1];

    private readonly BchDivider _divider;

    private Bch(int strength) => (Strength, _divider) = (strength, new(strength));

    /// <summary>The number of bits it corrects in a sector.</summary>
    public int Strength { get; }

    /// <summary>The number of parity bytes for a sector.</summary>
    public int ParitySize => (_divider.Degree + 7) / 8;

    /// <summary>The code at the strength that a part requires for each 512 bytes.</summary>
    public static Bch For(Part part) => WithStrength(part.EccBits);

    /// <summary>The code that corrects from 1 to 8 bits.</summary>
    public static Bch WithStrength(int bits)
    {
        InvalidInputException.ThrowIfOutside(bits, 1, MaxStrength, "The BCH strength");
        return Codes[bits] ??= new(bits);
    }

    /// <summary>Writes the <see cref="ParitySize"/> parity bytes for a sector.</summary>
    public void Encode(ReadOnlySpan<byte> data, Span<byte> parity)
    {
        CheckSizes(data.Length, parity.Length);
        WriteParity(Divide(default, data), parity);
    }

    /// <summary>Corrects a sector and its parity in place.</summary>
    /// <param name="data">The sector as it was read.</param>
    /// <param name="parity">Its parity as it was read.</param>
    /// <param name="flips">The number of bits corrected.</param>
    /// <returns>False if the errors are beyond the code; the bytes are then left as they were.</returns>
    public bool TryCorrect(Span<byte> data, Span<byte> parity, out int flips)
    {
        CheckSizes(data.Length, parity.Length);
        Span<byte> difference = stackalloc byte[16];
        WriteParity(Divide(default, data), difference);
        for (var i = 0; i < ParitySize; i++)
            difference[i] ^= parity[i];

        var degree = _divider.Degree;
        var bits = BinaryPrimitives.ReadUInt128BigEndian(difference);
        var remainder = bits >> (128 - degree);
        Span<int> terms = stackalloc int[Strength];
        var codewordBits = data.Length * 8 + degree;
        var located = remainder == 0 ? 0 : BchLocator.Locate(remainder, codewordBits, terms);

        // The bits that fill up the last parity byte are always 1, so a flip there shows by itself.
        flips = located + (int)UInt128.PopCount(bits << degree);
        if (located < 0 || flips > Strength)
        {
            flips = 0;
            return false;
        }

        foreach (var term in terms[..located])
        {
            var bit = codewordBits - 1 - term;
            ref var target = ref bit / 8 < data.Length ? ref data[bit / 8] : ref parity[bit / 8 - data.Length];
            target ^= (byte)(0x80 >> (bit % 8));
        }

        parity[ParitySize - 1] |= (byte)((1 << (ParitySize * 8 - degree)) - 1);
        return true;
    }

    internal Vector128<byte> Divide(Vector128<byte> remainder, ReadOnlySpan<byte> data) => _divider.Continue(remainder, data);

    internal void WriteParity(Vector128<byte> remainder, Span<byte> parity)
    {
        Span<byte> bytes = stackalloc byte[16];
        (~remainder).CopyTo(bytes);
        bytes[..ParitySize].CopyTo(parity);
    }

    private void CheckSizes(int data, int parity)
    {
        InvalidInputException.ThrowIfOutside(data, 1, MaxDataBytes, "The sector's length");
        InvalidInputException.ThrowIfOutside(parity, ParitySize, int.MaxValue, "The parity's length");
    }
}
