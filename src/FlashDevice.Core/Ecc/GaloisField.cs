namespace FlashDevice.Core;

/// <summary>GF(2^13), the smallest field whose codewords hold a 512-byte sector.</summary>
internal static class GaloisField
{
    public const int Bits = 13;

    /// <summary>The number of non-zero elements.</summary>
    public const int Order = (1 << Bits) - 1;

    // x^13 + x^4 + x^3 + x + 1
    private const int Polynomial = 0x201B;

    private static readonly ushort[] Powers = BuildPowers();
    private static readonly ushort[] Logs = BuildLogs();

    /// <summary>Alpha to the given power, which must be below twice <see cref="Order"/>.</summary>
    public static int Power(int exponent) => Powers[exponent];

    public static int Log(int element) => Logs[element];

    public static int Multiply(int a, int b) => a == 0 || b == 0 ? 0 : Powers[Logs[a] + Logs[b]];

    public static int Divide(int a, int b) => a == 0 ? 0 : Powers[Logs[a] + Order - Logs[b]];

    private static ushort[] BuildPowers()
    {
        var powers = new ushort[2 * Order];
        for (int i = 0, element = 1; i < powers.Length; i++)
        {
            powers[i] = (ushort)element;
            element = (element << 1) ^ (element >> (Bits - 1)) * Polynomial;
        }

        return powers;
    }

    private static ushort[] BuildLogs()
    {
        var logs = new ushort[Order + 1];
        for (var i = 0; i < Order; i++)
            logs[Powers[i]] = (ushort)i;
        return logs;
    }
}
