using System.Buffers.Binary;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;

namespace FlashDevice.Core;

/// <summary>
/// Divides a message by a BCH generator polynomial, 16 bytes at a time, the way a sliced CRC does.
/// A remainder is held as its parity bytes are stored: highest term first, from byte 0 of the vector.
/// </summary>
internal sealed class BchDivider
{
    private const int Slices = 16;

    // Entry [slice * 256 + b] is the remainder of byte b followed by (15 - slice) zero bytes.
    private readonly Vector128<byte>[] _table = new Vector128<byte>[Slices * 256];

    // The low and the high words of the remainders of x^256 and x^320.
    private readonly Vector128<ulong> _lowWords;
    private readonly Vector128<ulong> _highWords;

    public BchDivider(int strength)
    {
        var generator = Generator(strength);
        Degree = generator.Count - 1;
        UInt128 feedback = 0;
        for (var term = 0; term < Degree; term++)
            feedback |= (UInt128)(uint)generator[term] << (128 - Degree + term);

        UInt128 Shift(UInt128 remainder, int bits)
        {
            for (var bit = 0; bit < bits; bit++)
                remainder = (remainder << 1) ^ (remainder >> 127 == 0 ? 0 : feedback);
            return remainder;
        }

        UInt128 PowerOfX(int exponent) => Shift(UInt128.One << (128 - Degree), exponent) >> (128 - Degree);
        _lowWords = Vector128.Create((ulong)PowerOfX(256), (ulong)PowerOfX(320));
        _highWords = Vector128.Create((ulong)(PowerOfX(256) >> 64), (ulong)(PowerOfX(320) >> 64));

        Span<byte> bytes = stackalloc byte[16];
        for (var value = 0; value < 256; value++)
        {
            var remainder = (UInt128)(uint)value << 120;
            for (var slice = Slices - 1; slice >= 0; slice--)
            {
                remainder = Shift(remainder, 8);
                BinaryPrimitives.WriteUInt128BigEndian(bytes, remainder);
                _table[slice * 256 + value] = Vector128.Create<byte>(bytes);
            }
        }
    }

    /// <summary>The number of parity bits.</summary>
    public int Degree { get; }

    /// <summary>Carries a division on through more bytes. They are inverted first, so that erased cells count as zero.</summary>
    public Vector128<byte> Continue(Vector128<byte> remainder, ReadOnlySpan<byte> message)
    {
        if (Pclmulqdq.IsSupported && message.Length > 2 * Slices)
            remainder = MultiplyDown(remainder, ref message);
        for (; message.Length >= Slices; message = message[Slices..])
            remainder = Divide(remainder ^ ~Vector128.Create(message));

        foreach (var value in message)
        {
            var shifted = Vector128.Shuffle(
                remainder, Vector128.Create((byte)1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 0xFF));
            remainder = shifted ^ _table[(Slices - 1) * 256 + (byte)(remainder[0] ^ ~value)];
        }

        return remainder;
    }

    /// <summary>
    /// Shrinks the message's whole blocks to two with the same remainder, which is quicker than the table and spares the cache.
    /// </summary>
    private Vector128<byte> MultiplyDown(Vector128<byte> remainder, ref ReadOnlySpan<byte> message)
    {
        var high = Reverse(remainder ^ ~Vector128.Create(message)).AsUInt64();
        var low = Reverse(~Vector128.Create(message[Slices..])).AsUInt64();
        var rest = message[(2 * Slices)..];
        for (; rest.Length >= Slices; rest = rest[Slices..])
        {
            var (lower, upper) = (Multiply(high, _lowWords), Multiply(high, _highWords));
            high = low ^ Sse2.ShiftRightLogical128BitLane(upper, 8);
            low = Reverse(~Vector128.Create(rest)).AsUInt64() ^ lower ^ Sse2.ShiftLeftLogical128BitLane(upper, 8);
        }

        message = rest;
        return Divide(Divide(Reverse(high.AsByte())) ^ Reverse(low.AsByte()));
    }

    private Vector128<byte> Divide(Vector128<byte> block)
    {
        ref var table = ref MemoryMarshal.GetArrayDataReference(_table);
        return Fold(ref table, block.AsUInt64()[0]) ^ Fold(ref Unsafe.Add(ref table, 8 * 256), block.AsUInt64()[1]);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector128<ulong> Multiply(Vector128<ulong> words, Vector128<ulong> factors) =>
        Pclmulqdq.CarrylessMultiply(words, factors, 0x00) ^ Pclmulqdq.CarrylessMultiply(words, factors, 0x11);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector128<byte> Reverse(Vector128<byte> bytes) =>
        Vector128.Shuffle(bytes, Vector128.Create((byte)15, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0));

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector128<byte> Fold(ref Vector128<byte> table, ulong bytes) =>
        (Entry(ref table, bytes, 0) ^ Entry(ref table, bytes, 1)) ^ (Entry(ref table, bytes, 2) ^ Entry(ref table, bytes, 3))
        ^ ((Entry(ref table, bytes, 4) ^ Entry(ref table, bytes, 5)) ^ (Entry(ref table, bytes, 6) ^ Entry(ref table, bytes, 7)));

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector128<byte> Entry(ref Vector128<byte> table, ulong bytes, int slice) =>
        Unsafe.Add(ref Unsafe.Add(ref table, slice * 256), (nuint)(byte)(bytes >> (8 * slice)));

    /// <summary>
    /// The coefficients, lowest term first, of the polynomial with roots alpha^0 to alpha^2t and their conjugates.
    /// The root alpha^0 costs one bit and makes t + 1 errors always detectable.
    /// </summary>
    private static List<int> Generator(int strength)
    {
        var roots = new SortedSet<int>();
        for (var first = 0; first <= 2 * strength; first++)
        {
            var root = first;
            while (roots.Add(root))
                root = root * 2 % GaloisField.Order;
        }

        List<int> product = [1];
        foreach (var root in roots)
        {
            product.Insert(0, 0);
            for (var term = 0; term < product.Count - 1; term++)
                product[term] ^= GaloisField.Multiply(product[term + 1], GaloisField.Power(root));
        }

        return product;
    }
}
