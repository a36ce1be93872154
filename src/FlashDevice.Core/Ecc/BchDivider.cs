using System.Buffers.Binary;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics;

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

    public BchDivider(int strength)
    {
        var generator = Generator(strength);
        Degree = generator.Count - 1;
        UInt128 feedback = 0;
        for (var term = 0; term < Degree; term++)
            feedback |= (UInt128)(uint)generator[term] << (128 - Degree + term);

        Span<byte> bytes = stackalloc byte[16];
        for (var value = 0; value < 256; value++)
        {
            var remainder = (UInt128)(uint)value << 120;
            for (var slice = Slices - 1; slice >= 0; slice--)
            {
                for (var bit = 0; bit < 8; bit++)
                    remainder = (remainder << 1) ^ (remainder >> 127 == 0 ? 0 : feedback);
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
        ref var table = ref MemoryMarshal.GetArrayDataReference(_table);
        for (; message.Length >= Slices; message = message[Slices..])
        {
            var block = (remainder ^ ~Vector128.Create(message)).AsUInt64();
            remainder = Fold(ref table, block[0]) ^ Fold(ref Unsafe.Add(ref table, 8 * 256), block[1]);
        }

        foreach (var value in message)
        {
            var shifted = Vector128.Shuffle(
                remainder, Vector128.Create((byte)1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 0xFF));
            remainder = shifted ^ _table[(Slices - 1) * 256 + (byte)(remainder[0] ^ ~value)];
        }

        return remainder;
    }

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
